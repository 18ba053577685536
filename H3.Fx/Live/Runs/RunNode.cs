using System.Collections.Concurrent;
using System.Reactive.Disposables;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>This process's part in a family of runs: those that it produces, and those that it listens to.</summary>
internal sealed class RunNode(RunOptions options)
{
    private readonly TopicStore _store = options.Store ?? new MemoryStore(options.Time);
    private readonly Lock _gate = new();

    // By epoch, since an id may be used again once its run has expired.
    private readonly ConcurrentDictionary<string, RunWriter> _writers = [];
    private readonly Dictionary<string, RunTail> _tails = [];

    public RunLog LogOf(string id) => new(_store, options, id);

    public async Task<bool> StartAsync<T>(
        RunLog log, Event e, Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> source, TopicCodec<T> codec)
    {
        // Copied before any wait, since a request that times out may end meanwhile.
        var request = new DetachedEvent(e, CancellationToken.None);
        var writer = new RunWriter(log, TopicPosition.NewEpoch());
        if (Admit(log, writer, e) is { } refusal)
        {
            await request.DisposeAsync();
            return await log.LastAsync() is null ? throw new HttpException(503, refusal) : false;
        }

        var starting = log.TryStartAsync(writer.Epoch);
        _ = ProduceAsync();
        return await starting;

        async Task ProduceAsync()
        {
            var isWon = false;
            try
            {
                // If only the store's reply was lost, the run has begun, and no other node can take it on.
                await starting.Quietly();
                isWon = starting.IsCompletedSuccessfully
                    ? starting.Result
                    : await log.RetryAsync(log.LastAsync, default) is { End: null } last
                        && last.Position.Epoch == writer.Epoch;
                await (isWon ? new RunProducer<T>(log, writer, request, codec).RunAsync(source) : Task.CompletedTask);
            }
            finally
            {
                _writers.TryRemove(writer.Epoch, out _);
                await (isWon ? default : request.DisposeAsync());
            }
        }
    }

    public async Task<bool> StopAsync(RunLog log)
    {
        if (await log.LastAsync() is not { End: null, Position.Epoch: var epoch })
        {
            return false;
        }

        if (_writers.TryGetValue(epoch, out var writer))
        {
            writer.End(new(RunStage.Stopped));
        }
        else
        {
            await log.SignalAsync(epoch, RunSignal.Stop);
        }

        return true;
    }

    public async Task<RunStage> StageAsync(RunLog log, CancellationToken cancellationToken)
    {
        var last = await log.LastAsync().WaitAsync(cancellationToken);
        if (last is { End: null } && log.IsShared && options.Time.GetUtcNow() - last.Written >= RunTail.MaxSilence)
        {
            // The next record is either a heartbeat, or the tail's record that the run is lost.
            using var listening = Listen(log, last, out var tail);
            await tail.WaitForAsync(last.Position.Number + 1, cancellationToken).AsTask().Quietly();
            last = await log.LastAsync().WaitAsync(cancellationToken);
        }

        return last is null ? RunStage.Unknown : last.End?.Stage ?? RunStage.Running;
    }

    /// <summary>
    /// The items after a position, or from the first. A listener that falls behind the tail reads from the store.
    /// </summary>
    public async IAsyncEnumerable<(RunRecord Record, int Index)> ItemsAsync(
        RunLog log, RunRecord last, (TopicPosition Position, int Index)? seen,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        RunTail? tail = null;
        using var listening = last.End is null ? Listen(log, last, out tail) : null;
        var at = last.Position with { Number = (seen?.Position.Number ?? 1) - 1 };
        var skip = seen?.Index + 1L ?? 0;
        while (true)
        {
            var recent = tail is null ? null : await tail.WaitForAsync(at.Number + 1, cancellationToken);
            var records = recent is not null ? [recent]
                : (await log.RetryAsync(() => log.AfterAsync(at), cancellationToken))?.Records;
            if (records is not [_, ..])
            {
                // A run that had its end must not be given another. Whoever comes back gets a 404.
                throw tail?.HasEnded is false
                    ? new RunEndedException(new(RunStage.Lost))
                    : new TopicUnavailableException("The run has expired while it was being read.");
            }

            foreach (var record in records)
            {
                for (var index = skip; index < record.Items.Count; index++)
                {
                    cancellationToken.ThrowIfCancellationRequested();
                    yield return (record, (int)index);
                }

                (at, skip) = (record.Position, 0);
                switch (record.End)
                {
                    case { Stage: RunStage.Completed }:
                        yield break;
                    case { } end:
                        throw new RunEndedException(end);
                }
            }
        }
    }

    /// <summary>Registers a run's writer, or gives the reason for refusing it.</summary>
    private string? Admit(RunLog log, RunWriter writer, Event e)
    {
        lock (_gate)
        {
            var refusal = e.Exchange.Host.Stopping.IsCancellationRequested ? "The server is shutting down."
                : _writers.Count >= options.MaxRuns ? $"All {options.MaxRuns} runs are in use."
                : log.CapacityError;
            if (refusal is null)
            {
                _writers[writer.Epoch] = writer;
            }

            return refusal;
        }
    }

    private IDisposable Listen(RunLog log, RunRecord last, out RunTail tail)
    {
        var epoch = last.Position.Epoch;
        lock (_gate)
        {
            if (_tails.GetValueOrDefault(epoch) is not { HasFailed: false } shared)
            {
                _tails[epoch] = shared = new(log, last, () => _writers.ContainsKey(epoch));
                shared.Open();
            }

            (tail = shared).Listeners++;
            return Disposable.Create(() => Leave(epoch, shared));
        }
    }

    private void Leave(string epoch, RunTail tail)
    {
        lock (_gate)
        {
            if (--tail.Listeners == 0)
            {
                tail.Close();
                _ = _tails.GetValueOrDefault(epoch) == tail && _tails.Remove(epoch);
            }
        }
    }
}
