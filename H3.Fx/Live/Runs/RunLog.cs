namespace H3.Fx;

/// <summary>
/// One run in its store. Every record is written at a position that only one writer can win, which is what starts a
/// run once, ends it once, and shuts out a node that was given up for dead.
/// </summary>
internal sealed class RunLog(TopicStore store, RunOptions options, string id)
{
    /// <summary>How often a silent producer writes a heartbeat.</summary>
    public static readonly TimeSpan Heartbeat = TimeSpan.FromSeconds(3);

    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(250);

    private readonly TopicKey _key = new($"run.{options.Name}", id);

    public string Id => id;

    public RunOptions Options => options;

    public TimeProvider Time => options.Time;

    /// <summary>Whether a producer can die without its listeners.</summary>
    public bool IsShared => options.Store is not null;

    /// <summary>
    /// How often listeners signal their presence and the producer checks it; null if there is no MaxUnheard.
    /// </summary>
    public TimeSpan? PresenceInterval => options.MaxUnheard == Timeout.InfiniteTimeSpan
        ? null
        : TimeSpan.FromMilliseconds(Math.Max(10, options.MaxUnheard.TotalMilliseconds / 8));

    /// <summary>Why no more can be stored, if that is so.</summary>
    public string? CapacityError =>
        (store as MemoryStore)?.Bytes >= options.MaxBytesInMemory ? "The memory for runs is full." : null;

    public IDisposable Watch(Action wake) => store.Watch(_key, wake);

    public async Task<RunRecord?> LastAsync() =>
        await store.PeekAsync(_key, null) is { } page ? RunRecord.Read(page).LastOrDefault() : null;

    /// <summary>The next records, and whether there are more. Null if the store has lost that place.</summary>
    public async Task<(RunRecord[] Records, bool HasMore)?> AfterAsync(TopicPosition seen) =>
        await store.PeekAsync(_key, seen.Number) is { } page
        && page.Head.Epoch == seen.Epoch && page.Head.Number >= seen.Number && page.First == seen.Number + 1
            ? (RunRecord.Read(page), page.Head.Number > seen.Number + page.Messages.Count)
            : null;

    public async Task<bool> TryStartAsync(string epoch) =>
        await TryWriteAsync(new(epoch, 1), new(Time.GetUtcNow(), []));

    public Task<bool> TryWriteAsync(TopicPosition position, RunRecord record) =>
        store.TryAppendAsync(_key, position, record.ToMessage(), LifetimeAfter(record));

    /// <summary>Writes through an outage. Gives false if another writer has the position.</summary>
    public Task<bool> WriteAsync(TopicPosition position, RunRecord record)
    {
        // A write whose reply was lost may have succeeded. The retry then finds its own bytes at the position.
        var message = record.ToMessage();
        return RetryAsync(
            async () => await store.TryAppendAsync(_key, position, message, LifetimeAfter(record))
                || (await store.PeekAsync(_key, position.Number - 1) is { Messages: [var found, ..] } page
                    && page.Head.Epoch == position.Epoch && found.Payload.Span.SequenceEqual(message.Payload.Span)),
            CancellationToken.None);
    }

    /// <summary>Retries while the store is unavailable, for as long as the options allow.</summary>
    public async Task<T> RetryAsync<T>(Func<Task<T>> attempt, CancellationToken cancellationToken)
    {
        var started = Time.GetTimestamp();
        while (true)
        {
            try
            {
                return await attempt().WaitAsync(cancellationToken);
            }
            catch (TopicUnavailableException) when (!ExceedsMaxOutage(Time.GetElapsedTime(started)))
            {
                await Task.Delay(RetryPause, Time, cancellationToken);
            }
        }
    }

    public bool ExceedsMaxOutage(TimeSpan outage) =>
        options.MaxOutage != Timeout.InfiniteTimeSpan && outage >= options.MaxOutage;

    /// <summary>Tells a run's producer something, on a topic of its own so as not to race with its records.</summary>
    public Task SignalAsync(string epoch, RunSignal signal)
    {
        var lifetime = AddCapped(options.MaxOutage, (PresenceInterval ?? Heartbeat) + (4 * Heartbeat));
        return store.AppendAsync(
            KeyOf(epoch, signal), new(default, null, null), new() { Replay = 1, MaxLag = 1, IdleTimeout = lifetime });
    }

    /// <summary>Changes with each signal of a kind, and is null if there has been none lately.</summary>
    public async Task<TopicPosition?> LatestAsync(string epoch, RunSignal signal) =>
        (await store.PeekAsync(KeyOf(epoch, signal), null))?.Head;

    public IDisposable WatchForStop(string epoch, Action wake) => store.Watch(KeyOf(epoch, RunSignal.Stop), wake);

    // Keys must expire even if MaxOutage is infinite.
    private static TimeSpan AddCapped(TimeSpan a, TimeSpan b) => TimeSpan.FromTicks(Math.Min(
        (a < TimeSpan.Zero ? TimeSpan.FromDays(1) : a).Ticks + b.Ticks, TimeSpan.FromDays(49).Ticks));

    private TopicKey KeyOf(string epoch, RunSignal signal) =>
        new($"{(signal == RunSignal.Stop ? "run-stop" : "run-heard")}.{options.Name}", epoch);

    private TimeSpan LifetimeAfter(RunRecord record) =>
        record.End is not null || options.Retention == Timeout.InfiniteTimeSpan ? options.Retention
        : IsShared ? AddCapped(options.MaxOutage, options.Retention + (8 * Heartbeat))
        : Timeout.InfiniteTimeSpan;
}

internal enum RunSignal
{
    Stop,
    Presence,
}
