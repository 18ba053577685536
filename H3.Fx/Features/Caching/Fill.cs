using System.Collections.Concurrent;

namespace H3.Fx;

/// <summary>One run of a handler that may become an entry, and that a crowd may be waiting for.</summary>
internal sealed class Fill(
    string url, string key, string[] tags, CacheStore store, ConcurrentDictionary<string, Fill> leaders) : IDisposable
{
    private readonly TaskCompletionSource<Verdict> _verdict = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private ITimer? _timer;
    private int _hasEnded;
    private volatile bool _isStreaming;
    private volatile bool _isSpoiled;

    public string Url => url;

    public string Key => key;

    public string[] Tags => tags;

    public CacheStore Store => store;

    public Task<Verdict> Awaited => _verdict.Task;

    /// <summary>Whether what it makes must not be kept: it has been evicted, or has come through a guard.</summary>
    public bool IsSpoiled { get => _isSpoiled; set => _isSpoiled = value; }

    public void Begin(TimeSpan maxWait)
    {
        _timer = store.Time.CreateTimer(static self => ((Fill)self!).OnLate(), this, maxWait, Timeout.InfiniteTimeSpan);
        if (tags is not [])
        {
            store.Unfinished[this] = true;
        }
    }

    public void BeginStream(TimeSpan maxWait)
    {
        _isStreaming = true;
        _timer!.Change(maxWait, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Ends with nothing to store.</summary>
    public void End(Verdict verdict)
    {
        if (Interlocked.Exchange(ref _hasEnded, 1) == 0)
        {
            Leave();
            _verdict.TrySetResult(verdict);
        }
    }

    /// <summary>Gives the entry to the crowd at once, and to latecomers until the store has it.</summary>
    public async Task KeepAsync(CacheEntry entry, TimeSpan life)
    {
        if (Interlocked.Exchange(ref _hasEnded, 1) == 1)
        {
            return;
        }

        _verdict.TrySetResult(new(entry, MayRetry: true));
        await store.SetAsync(entry, tags is [] ? null : tags, life);
        if (entry.Vary is not [])
        {
            await store.SetAsync(new CacheEntry(url, entry.Made, entry.Vary, null), null, life);
        }

        // An eviction may have passed the write on its way.
        Leave();
        await (IsSpoiled ? store.RemoveAsync(entry.Key) : Task.CompletedTask);
    }

    /// <summary>Its request has ended, perhaps without ever sending the body.</summary>
    public void Dispose() => End(Verdict.Retry);

    // A long stream stays listed, so that nobody else waits for its like. A stuck handler makes way for another.
    private void OnLate()
    {
        _ = !_isStreaming && leaders.TryRemove(new(key, this));
        _verdict.TrySetResult(Verdict.Alone);
    }

    private void Leave()
    {
        _timer?.Dispose();
        leaders.TryRemove(new(key, this));
        store.Unfinished.TryRemove(this, out _);
    }

    /// <summary>What a crowd is told.</summary>
    /// <param name="Entry">The response, which is for those whose variant it is.</param>
    /// <param name="MayRetry">Whether another leader might do better for the rest.</param>
    public sealed record Verdict(CacheEntry? Entry, bool MayRetry)
    {
        public static readonly Verdict Retry = new(null, true);
        public static readonly Verdict Alone = new(null, false);
    }
}
