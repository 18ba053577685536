namespace H3.Fx;

/// <summary>
/// One run in its store. Every record is written at a position that only one writer can win, which is what starts a
/// run once, ends it once, and shuts out a node that was given up for dead.
/// </summary>
/// <param name="Store">The store.</param>
/// <param name="Options">The family's options.</param>
/// <param name="Id">The run's id.</param>
internal sealed record RunLog(TopicStore Store, RunOptions Options, string Id)
{
    /// <summary>How often a silent producer writes a heartbeat.</summary>
    public static readonly TimeSpan Heartbeat = TimeSpan.FromSeconds(3);

    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan TombstoneLife = TimeSpan.FromMinutes(10);

    // OnEnd must find the run, also if no node was up for a while.
    private static readonly TimeSpan UnsettledLife = TimeSpan.FromDays(7);

    public TopicKey Key { get; private init; } = new($"run.{Options.Name}", Id);

    /// <summary>Which of the runs that have had this id is meant, or null for whichever has it.</summary>
    public string? Epoch { get; init; }

    /// <summary>The run's first note, once it is known. It says how long the run must be kept.</summary>
    public RunNote Start { get; init; } = RunNote.PlainStart;

    /// <summary>Whether a read waits for a store that is away. A hook's does, or a blip would fail its run.</summary>
    public bool WaitsOutOutages { get; init; }

    /// <summary>What stands for the run once it has been deleted, or its store has lost it.</summary>
    public RunLog Tombstone => this with { Key = new($"run-gone.{Options.Name}", Epoch!) };

    public TimeProvider Time => Options.Time;

    /// <summary>Whether a producer can die without its listeners.</summary>
    public bool IsShared => Options.Store is not null;

    /// <summary>
    /// How often listeners signal their presence and the producer checks it; null if there is no MaxUnheard.
    /// </summary>
    public TimeSpan? PresenceInterval => Options.MaxUnheard == Timeout.InfiniteTimeSpan
        ? null
        : TimeSpan.FromMilliseconds(Math.Max(10, Options.MaxUnheard.TotalMilliseconds / 8));

    /// <summary>Why no more can be stored, if that is so.</summary>
    public string? CapacityError =>
        (Store as MemoryStore)?.Bytes >= Options.MaxBytesInMemory ? "The memory for runs is full." : null;

    /// <summary>The least time for which a settled run is kept, or its tombstone if it is deleted.</summary>
    public TimeSpan TraceLife =>
        Options.Retention != Timeout.InfiniteTimeSpan && Options.Retention < TombstoneLife
            ? Options.Retention
            : TombstoneLife;

    public bool IsTombstone => Key.Family.StartsWith("run-gone.", StringComparison.Ordinal);

    public RunLog Of(RunRecord record) => this with { Epoch = record.Position.Epoch };

    public bool Holds(RunRecord? record) =>
        record is not null && (Epoch ?? record.Position.Epoch) == record.Position.Epoch;

    public IDisposable Watch(Action wake) => Store.Watch(Key, wake);

    public async Task<RunRecord?> LastAsync() => await Store.PeekAsync(Key, null) is { } page
        && (RunRecord.Read(page).LastOrDefault() ?? RunRecord.Evicted(page.Head, Time.GetUtcNow())) is var last
        && Holds(last)
            ? last
            : null;

    /// <summary>The next records, and whether there are more. Null if the run is gone.</summary>
    /// <exception cref="RunEndedException">The store has the run, but has lost that place in it.</exception>
    public async Task<(RunRecord[] Records, bool HasMore)?> AfterAsync(long seen) =>
        await Store.PeekAsync(Key, seen) is not { } page || page.Head.Epoch != Epoch ? null
        : page.Head.Number < seen || page.First != seen + 1 ? throw new RunEndedException(RunEnd.Lost)
        : (RunRecord.Read(page), page.Head.Number > seen + page.Messages.Count);

    /// <summary>Waits until the last record meets a condition, the run is gone or the time is up.</summary>
    public async Task<RunRecord?> WaitAsync(Func<RunRecord, bool> condition, TimeSpan limit, CancellationToken token)
    {
        var (wakeUp, began) = (new Signal(), Time.GetTimestamp());
        using var watch = Watch(wakeUp.Raise);
        using var poll = Time.CreateTimer(_ => wakeUp.Raise(), null, Pause, Pause);
        for (; ; await wakeUp.WaitAsync())
        {
            token.ThrowIfCancellationRequested();
            var last = await LastAsync();
            if (last is null || condition(last) || Time.GetElapsedTime(began) >= limit)
            {
                return last;
            }
        }
    }

    public RunRecord Record(long number, RunEnd? end, RunNote? note) =>
        new(RunRecord.Write(Time.GetUtcNow(), [], end, note), new(Epoch!, number));

    public Task<bool> TryWriteAsync(RunRecord record) =>
        Store.TryAppendAsync(Key, record.Position, record.Message, LifetimeAfter(record));

    /// <summary>Writes through an outage. Gives false if another writer has the position.</summary>
    public Task<bool> WriteAsync(RunRecord record)
    {
        // A write whose reply was lost may have succeeded. The retry then finds its own bytes at the position.
        var (position, message) = (record.Position, record.Message);
        return RetryAsync(
            async () => await TryWriteAsync(record)
                || (await Store.PeekAsync(Key, position.Number - 1) is { Messages: [var found, ..] } page
                    && page.Head.Epoch == position.Epoch && page.First == position.Number
                    && found.Sender == message.Sender && found.Payload.Span.SequenceEqual(message.Payload.Span)),
            CancellationToken.None);
    }

    /// <summary>Retries while the store is unavailable, for as long as the options allow.</summary>
    public async Task<T> RetryAsync<T>(Func<Task<T>> attempt, CancellationToken cancellationToken = default)
    {
        var started = Time.GetTimestamp();
        while (true)
        {
            try
            {
                return await attempt().WaitAsync(cancellationToken);
            }
            catch (TopicUnavailableException) when (!ExceedsMaxOutage(started))
            {
                await Task.Delay(Pause, Time, cancellationToken);
            }
        }
    }

    public bool ExceedsMaxOutage(long since) =>
        Options.MaxOutage != Timeout.InfiniteTimeSpan && Time.GetElapsedTime(since) >= Options.MaxOutage;

    /// <summary>Tells a run's producer something, on a topic of its own so as not to race with its records.</summary>
    public Task SignalAsync(RunSignal signal)
    {
        var lifetime = AddCapped(Options.MaxOutage, (PresenceInterval ?? Heartbeat) + (4 * Heartbeat));
        return Store.AppendAsync(
            KeyOf(signal), new(default, null, null), new() { Replay = 1, MaxLag = 1, IdleTimeout = lifetime });
    }

    /// <summary>Changes with each signal of a kind, and is null if there has been none lately.</summary>
    public async Task<TopicPosition?> LatestAsync(RunSignal signal) =>
        (await Store.PeekAsync(KeyOf(signal), null))?.Head;

    public IDisposable Watch(RunSignal signal, Action wake) => Store.Watch(KeyOf(signal), wake);

    // Keys must expire even if MaxOutage is infinite.
    private static TimeSpan AddCapped(TimeSpan a, TimeSpan b) => TimeSpan.FromTicks(Math.Min(
        (a < TimeSpan.Zero ? TimeSpan.FromDays(1) : a).Ticks + b.Ticks, TimeSpan.FromDays(49).Ticks));

    private TopicKey KeyOf(RunSignal signal) =>
        new($"run-{signal.ToString().ToLowerInvariant()}.{Options.Name}", Epoch!);

    private TimeSpan LifetimeAfter(RunRecord record)
    {
        var retention = IsTombstone ? TombstoneLife : Options.Retention;
        var isSettled = record.End is not null && (!Start.HasOnEnd || record.IsSettled);
        return isSettled || retention == Timeout.InfiniteTimeSpan ? retention
            : !IsShared ? Timeout.InfiniteTimeSpan
            : AddCapped(Start.HasOnEnd ? UnsettledLife : Options.MaxOutage, retention + (8 * Heartbeat));
    }
}

/// <summary>What others tell a producer. The names are stored, in lower case.</summary>
internal enum RunSignal
{
    Stop,

    /// <summary>Somebody is listening.</summary>
    Heard,

    /// <summary>A node is ready to take the run over.</summary>
    Ready,
}
