using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>This process's listeners to a family of runs. Each is a place in a log, and holds one record.</summary>
internal sealed class RunReader(RunNode node)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<TopicKey, RunTail> _tails = [];

    public SharedReads Reads { get; } = new(node.Options);

    /// <summary>What to tell a listener whose run has vanished before its end was seen.</summary>
    public static async Task<Exception> WhyGoneAsync(RunLog log) =>
        await log.Tombstone.LastAsync() is { End.Stage: not RunStage.Lost }
            ? Gone()
            : new RunEndedException(RunEnd.Lost);

    public async Task<RunRecord?> LastAsync(RunLog log, CancellationToken cancellationToken = default)
    {
        var last = await (log.WaitsOutOutages
            ? log.RetryAsync(ReadAsync, cancellationToken)
            : ReadAsync().WaitAsync(cancellationToken));
        return log.Holds(last) ? last : null;

        Task<RunRecord?> ReadAsync() => log.IsShared ? Reads.LastAsync(log, TailOf(log)?.Last) : log.LastAsync();
    }

    /// <summary>The run with what its first record says. Null if it is gone.</summary>
    public async Task<(RunLog Log, RunEntry Entry)?> OpenAsync(
        RunLog log, CancellationToken cancellationToken = default)
    {
        try
        {
            return await Reads.RecordAsync(log, 1, cancellationToken) is { } first
                ? (log with { Start = first.Note ?? RunNote.PlainStart }, RunEntry.Of(log.Id, first))
                : null;
        }
        catch (RunEndedException)
        {
            return null;
        }
    }

    /// <summary>Waits until a run has another record, which may be this node's word that it is lost.</summary>
    public async Task WaitForNextAsync(RunLog log, RunRecord last, CancellationToken cancellationToken)
    {
        using var listener = Listen(log.Of(last), last, cancellationToken);
        try
        {
            await listener.WaitForAsync(last.Next.Number);
        }
        catch (RunEndedException)
        {
            // The store has lost it, which the caller's next read shows.
        }
    }

    /// <summary>Waits until the listeners here have been given a run's end, so that it may be deleted.</summary>
    public Task CatchUpAsync(RunLog log) => TailOf(log)?.Last is { End: null } seen && log.Holds(seen)
        ? WaitForNextAsync(log, seen, default)
        : Task.CompletedTask;

    /// <summary>The items after a place, or from the first.</summary>
    /// <param name="log">The run.</param>
    /// <param name="last">Its last record, as the read began.</param>
    /// <param name="seen">The place.</param>
    /// <param name="follows">Whether to go on to the end, and throw unless that is a success.</param>
    /// <param name="cancellationToken">Ends a wait.</param>
    public async IAsyncEnumerable<RunItem> ItemsAsync(
        RunLog log, RunRecord last, (TopicPosition Position, int Index)? seen, bool follows,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        log = last.IsEvicted ? throw new RunEndedException(RunEnd.Lost) : log.Of(last);
        using var listener = follows && last.End is null ? Listen(log, last, cancellationToken) : null;
        var skip = seen?.Index ?? -1;
        for (var number = seen?.Position.Number ?? 1; follows || number <= last.Position.Number; number++, skip = -1)
        {
            var record = (number == last.Position.Number ? last : null)
                ?? (listener is null ? null : await listener.WaitForAsync(number))
                ?? await Reads.RecordAsync(log, number, cancellationToken)
                ?? throw (listener?.Tail.Last is { End: null } ? await WhyGoneAsync(log) : Gone());
            var rest = record.Items;
            for (var index = 0; !rest.IsEmpty; index++)
            {
                cancellationToken.ThrowIfCancellationRequested();
                var item = new RunItem(record, index, RunRecord.Take(ref rest), RunRecord.Take(ref rest));
                if (index > skip)
                {
                    yield return item;
                }
            }

            if (record.End is { } end)
            {
                if (follows && end.Stage != RunStage.Completed)
                {
                    throw new RunEndedException(end, record.Note);
                }

                yield break;
            }
        }
    }

    // A run that had its end must not be given another. The transfer breaks, and whoever comes back gets a 404.
    private static TopicUnavailableException Gone() => new("The run has expired or been deleted while it was read.");

    private RunTail? TailOf(RunLog log)
    {
        lock (_gate)
        {
            return _tails.GetValueOrDefault(log.Key);
        }
    }

    private Listener Listen(RunLog log, RunRecord last, CancellationToken cancellationToken)
    {
        lock (_gate)
        {
            if (TailOf(log) is not { HasFailed: false } tail || !log.Holds(tail.Last))
            {
                _tails[log.Key] = tail = new(node, log, last);
                tail.Open();
            }

            tail.Listeners++;
            return new(tail, () => Leave(log.Key, tail), cancellationToken);
        }
    }

    private void Leave(TopicKey key, RunTail tail)
    {
        lock (_gate)
        {
            if (--tail.Listeners == 0)
            {
                tail.Close();
                _ = _tails.GetValueOrDefault(key) == tail && _tails.Remove(key);
            }
        }
    }

    private sealed class Listener : IDisposable
    {
        private readonly Signal _changed = new();
        private readonly Action _leave;
        private readonly CancellationToken _token;
        private readonly CancellationTokenRegistration _cancelling;

        public Listener(RunTail tail, Action leave, CancellationToken token) =>
            (Tail, _leave, _token, _cancelling) = (tail, leave, token, token.Register(_changed.Raise));

        public RunTail Tail { get; }

        /// <summary>Waits until a record exists. Gives null if the tail no longer has it, so ask the store.</summary>
        [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
        public async ValueTask<RunRecord?> WaitForAsync(long number)
        {
            while (!Tail.Has(number, _changed))
            {
                _token.ThrowIfCancellationRequested();
                await _changed.WaitAsync();
            }

            return Tail.Find(number);
        }

        public void Dispose()
        {
            _cancelling.Unregister();
            Tail.Forget(_changed);
            _leave();
        }
    }
}
