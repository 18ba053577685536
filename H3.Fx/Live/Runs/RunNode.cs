using System.Collections.Concurrent;
using System.Diagnostics;

namespace H3.Fx;

/// <summary>
/// This process's part in a family of runs: it begins them, takes them over, and knows where they stand.
/// </summary>
internal sealed class RunNode
{
    private static readonly TimeSpan PruneInterval = TimeSpan.FromMinutes(10);

    private readonly TopicStore _store;
    private readonly Lock _gate = new();

    // By epoch, since an id may be used again once its run is gone.
    private readonly ConcurrentDictionary<string, RunProducer> _producers = [];
    private long? _prunedAt;

    public RunNode(RunOptions options)
    {
        (Options, _store) = (options, options.Store ?? new MemoryStore(options.Time));
        (Index, Reader) = (new(_store, options.Name), new(this));
    }

    public RunOptions Options { get; }

    public RunIndex Index { get; }

    public RunReader Reader { get; }

    public FinishedHooks Finished { get; } = new();

    public Func<IServiceProvider, RunLog, CancellationToken, Task>? OnEnd { get; set; }

    public Func<RunLog, OpenItems>? TakeOver { get; set; }

    public RunWatcher? Watcher { get; set; }

    private bool HasHooks => OnEnd is not null || TakeOver is not null;

    public RunLog LogOf(string id) => new(_store, Options, id);

    public RunLog LogOf(RunEntry entry) => LogOf(entry.Id) with { Epoch = entry.Epoch };

    public RunWriter? WriterOf(RunLog log) => _producers.GetValueOrDefault(log.Epoch!)?.Writer;

    public bool IsProducing(RunLog log) => _producers.ContainsKey(log.Epoch!);

    public bool HasRoom(int reserved) => _producers.Count + reserved < Options.MaxRuns;

    public void RequireStore(string feature)
    {
        if (!_store.CanManageRuns)
        {
            throw new NotSupportedException(
                $"{feature} needs more than {_store.GetType().Name} has. A store must override CanManageRuns and the "
                + "four members that it names. See 'Writing another store' in the manual.");
        }
    }

    public void RequireStoreForHooks()
    {
        if (HasHooks)
        {
            RequireStore(OnEnd is null ? "TakeOver" : "OnEnd");
        }
    }

    /// <summary>Begins a run unless its id is taken. It owns the context either way.</summary>
    public async Task<bool> StartAsync(string id, RunContext context, byte[]? input, OpenItems source)
    {
        Task<bool>? starting = null;
        try
        {
            RequireStoreForHooks();
            if (await Reader.LastAsync(LogOf(id)) is { IsEvicted: false })
            {
                return false;
            }

            PruneIfUnwatched(context.Host);
            var log = LogOf(id) with { Epoch = Options.Scheduler.NewEpoch() };
            var span = RunSpans.Begin(log);
            log = log with { Start = StartNote(input, span) };
            var first = log.Record(1, null, log.Start);
            var entry = RunEntry.Of(id, first);
            starting = TryProduce(new(this, log, entry, first, context, source, span), ClaimAsync, out var refusal);
            return starting is not null ? await starting
                : await Reader.LastAsync(LogOf(id)) is { IsEvicted: false } ? false
                : throw new HttpException(503, refusal);

            async Task<bool> ClaimAsync()
            {
                await Index.AddAsync(entry);
                var isWon = await log.TryWriteAsync(first);
                await (isWon ? Task.CompletedTask : Index.RemoveAsync(entry)).Quietly();
                return isWon;
            }
        }
        finally
        {
            await (starting is null ? context.DisposeAsync() : default);
        }
    }

    /// <summary>Goes on with a run after its last record, if this node can and no other is first.</summary>
    public async Task<bool> TryTakeOverAsync(RunLog log, RunRecord last, RunHost host)
    {
        if (TakeOver is null || await Reader.OpenAsync(log) is not ({ Start.HasTakeOver: true } opened, var entry))
        {
            return false;
        }

        var note = RunNote.Claim(RunNote.TakeOver);
        var isHandedOver = last.IsRelease && new Silence(log.Time, last).Age < Silence.Noticeable;
        var claim = opened.Record(last.Next.Number, null, note with { Branch = isHandedOver ? null : note.Nonce });
        var context = RunContext.Of(log.Id, host);
        var producer = new RunProducer(this, opened, entry, claim, context, TakeOver(opened), RunSpans.Begin(opened));
        var claiming = TryProduce(producer, () => opened.WriteAsync(claim), out _);
        await (claiming is null ? context.DisposeAsync() : default);
        if (claiming is null || !await claiming)
        {
            return false;
        }

        host.Context.Metrics.RunsTakenOver.Add(1, Metrics.TagOfRuns(Options.Name));
        host.Context.Logger.RunTakenOver(HttpText.OneLine(log.Id));
        return true;
    }

    /// <summary>Ends a run in its producer's place, unless it has gone on since that record.</summary>
    public async Task<bool> TryEndAsync(RunLog log, RunEntry entry, RunRecord last, RunEnd end, string? cause = null)
    {
        var ending = log.Record(last.Next.Number, end, null);
        if (!await log.TryWriteAsync(ending))
        {
            return false;
        }

        var host = Watcher?.Host.Context;
        (host?.Metrics ?? Metrics.Shared).RunEnded(Options.Name, end.Status);
        if (cause is not null)
        {
            ProcessLog.Write(host?.Logger ?? _store.Logger, it => it.RunLost(HttpText.OneLine(log.Id), cause, null));
        }

        if (log.Start.HasOnEnd)
        {
            Watcher?.Settle(log, entry, ending);
        }
        else
        {
            await Index.RemoveAsync(entry).Quietly();
        }

        return true;
    }

    /// <summary>Gives a run that its store has lost a tombstone, in which its OnEnd can be claimed.</summary>
    public async Task<bool> TryBuryAsync(RunLog log, RunHost host)
    {
        var isFirst = await log.Tombstone.WriteAsync(log.Record(1, RunEnd.Lost, log.Start));
        if (isFirst)
        {
            host.Context.Metrics.RunEnded(Options.Name, RunEnd.Lost.Status);
        }

        return isFirst;
    }

    /// <summary>
    /// An entry's run or else its tombstone, with the last record. An old entry with neither is removed.
    /// </summary>
    public async Task<(RunLog Log, RunRecord Last)?> FindAsync(RunEntry entry)
    {
        var log = LogOf(entry);
        var last = await log.LastAsync();
        if (last is null or { IsEvicted: true } && await log.Tombstone.LastAsync() is { } buried)
        {
            return (log.Tombstone, buried);
        }

        await (last is null && entry.IsOld(Options.Time) ? Index.RemoveAsync(entry) : Task.CompletedTask);
        return last is null ? null : (log, last);
    }

    public async Task<RunStage> StageAsync(RunLog log, CancellationToken cancellationToken)
    {
        var last = await Reader.LastAsync(log, cancellationToken);
        if (last is { End: null } && log.IsShared && new Silence(log.Time, last).Age is var age
            && age >= Silence.UntilLost
            && (age >= Silence.UntilAbandoned
                || await Reader.OpenAsync(log.Of(last), cancellationToken) is not { Log.Start.HasTakeOver: true }))
        {
            await Reader.WaitForNextAsync(log, last, cancellationToken);
            last = await Reader.LastAsync(log, cancellationToken);
        }

        return last is null ? RunStage.Unknown : last.End?.Stage ?? RunStage.Running;
    }

    private RunNote StartNote(byte[]? input, Activity? span) => new(RunNote.Start)
    {
        Input = input,
        Trace = span?.Id,
        HasOnEnd = OnEnd is not null,
        HasTakeOver = TakeOver is not null && Options.Store is not null,
    };

    /// <summary>Claims a run and then produces it. Gives the claim, or null if this node has no room.</summary>
    private Task<bool>? TryProduce(RunProducer producer, Func<Task<bool>> claim, out string? refusal)
    {
        var (log, host) = (producer.Log, producer.Host);
        lock (_gate)
        {
            refusal = host.IsStopping ? "The server is shutting down."
                : !HasRoom(reserved: 0) ? $"All {Options.MaxRuns} runs are in use."
                : log.CapacityError;
            if (refusal is not null || !_producers.TryAdd(log.Epoch!, producer))
            {
                return null;
            }
        }

        var (shutdown, claiming) = (new ShutdownDelay(host, Options.Scheduler), claim());
        _ = Options.Scheduler.Run(async () =>
        {
            await producer.RunIfWonAsync(claiming, shutdown).Quietly();
            _producers.TryRemove(log.Epoch!, out _);
            shutdown.Dispose();
        });
        return claiming;
    }

    // With no watcher anywhere, the entries of runs whose nodes have died would stay for ever.
    private void PruneIfUnwatched(RunHost host)
    {
        lock (_gate)
        {
            if (Watcher is not null || Options.Store is not { CanManageRuns: true }
                || (_prunedAt is { } at && Options.Time.GetElapsedTime(at) < PruneInterval))
            {
                return;
            }

            if (_prunedAt is null && HasHooks)
            {
                host.Context.Logger.RunsUnwatched(Options.Name);
            }

            _prunedAt = Options.Time.GetTimestamp();
        }

        _ = Options.Scheduler.Detach(async () =>
        {
            foreach (var entry in (await Index.ListAsync("")).Where(entry => entry.IsOld(Options.Time)))
            {
                await FindAsync(entry);
            }
        });
    }
}
