using System.Collections.Concurrent;

namespace H3.Fx;

/// <summary>One run of a handler that may become an entry, and that other requests may be waiting for.</summary>
internal sealed class PendingCacheEntry(
    string url, string key, string[] tags, CacheStore store, ConcurrentDictionary<string, PendingCacheEntry> leaders)
    : IDisposable
{
    private readonly TaskCompletionSource<Resolution> _resolution =
        new(TaskCreationOptions.RunContinuationsAsynchronously);
    private ITimer? _timer;
    private int _hasEnded;
    private volatile bool _isStreaming;
    private volatile bool _isEvicted;

    public string Url => url;

    public string Key => key;

    public string[] Tags => tags;

    public CacheStore Store => store;

    public Task<Resolution> Awaited => _resolution.Task;

    /// <summary>Whether what it makes must not be kept: it has been evicted meanwhile.</summary>
    public bool IsEvicted { get => _isEvicted; set => _isEvicted = value; }

    public void Begin(TimeSpan maxWait)
    {
        _timer = store.Time.CreateTimer(_ => OnLate(), null, maxWait, Timeout.InfiniteTimeSpan);
        store.Unfinished[this] = true;
    }

    public void BeginStream(TimeSpan maxWait)
    {
        _isStreaming = true;
        _timer!.Change(maxWait, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Ends with nothing to store.</summary>
    public void End(Resolution resolution)
    {
        if (Interlocked.Exchange(ref _hasEnded, 1) == 0)
        {
            Leave();
            _resolution.TrySetResult(resolution);
        }
    }

    /// <summary>Gives the entry to the waiting requests at once, and to latecomers until the store has it.</summary>
    public async Task KeepAsync(CacheEntry entry, TimeSpan life)
    {
        if (Interlocked.Exchange(ref _hasEnded, 1) == 1)
        {
            return;
        }

        _resolution.TrySetResult(new(entry, MayRetry: true));
        life = entry.Limit < life ? entry.Limit.Value : life;
        await store.SetAsync(entry, tags, life);
        if (entry.Vary is not [])
        {
            await store.SetAsync(new CacheEntry(url, entry.Made, entry.Vary, null), null, life);
        }

        // An eviction may have passed the write on its way.
        Leave();
        await (IsEvicted ? store.RemoveAsync(entry.Key) : Task.CompletedTask);
    }

    /// <summary>Its request has ended, perhaps without ever sending the body.</summary>
    public void Dispose() => End(Resolution.Retry);

    // A long stream stays listed, so that nobody else waits for its like. A stuck handler makes way for another.
    private void OnLate()
    {
        _ = !_isStreaming && leaders.TryRemove(new(key, this));
        _resolution.TrySetResult(Resolution.Alone);
    }

    private void Leave()
    {
        _timer?.Dispose();
        leaders.TryRemove(new(key, this));
        store.Unfinished.TryRemove(this, out _);
    }

    /// <summary>What the waiting requests are told.</summary>
    /// <param name="Entry">The response, which is for those whose variant it is.</param>
    /// <param name="MayRetry">Whether another leader might do better for the rest.</param>
    public sealed record Resolution(CacheEntry? Entry, bool MayRetry)
    {
        public static readonly Resolution Retry = new(null, true);
        public static readonly Resolution Alone = new(null, false);
    }
}
