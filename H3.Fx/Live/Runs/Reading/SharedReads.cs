using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// A node's reads of its runs, each made once for all who wait for it. Pages are read two at a time, so that writes and
/// signs of life never queue behind more than that on the link to the store.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class SharedReads(RunOptions options)
{
    // A smaller record costs about as much to read as to ask whether it is still the last.
    private const int LargeRecord = 4096;

    private readonly RecordCache _cache = new(options.Time);
    private readonly SemaphoreSlim _pageSlots = new(2);
    private readonly Lock _gate = new();
    private readonly Dictionary<RecordKey, Task<RunRecord?>> _pages = [];
    private readonly Dictionary<TopicKey, LastRead> _lasts = [];
    private volatile TopicUnavailableException? _failure;

    /// <summary>Keeps what a tail has read, if listeners that fall behind would pay much to read it again.</summary>
    public void Offer(RunLog log, RunRecord record)
    {
        if (record.Size >= LargeRecord)
        {
            _cache.Add(log.Key, record);
        }
    }

    /// <summary>A read that begins after this call. All who ask while one is under way share the next.</summary>
    /// <param name="log">The run.</param>
    /// <param name="known">The last record that this node has of it, if any.</param>
    public Task<RunRecord?> LastAsync(RunLog log, RunRecord? known)
    {
        lock (_gate)
        {
            if (_lasts.GetValueOrDefault(log.Key) is { HasBegun: false } queued)
            {
                return queued.Task;
            }

            var (earlier, read) = (_lasts.GetValueOrDefault(log.Key)?.Task, _lasts[log.Key] = new());
            return read.Task = options.Scheduler.Detach(
                () => ReadLastAsync(log with { Epoch = null }, known, read, earlier));
        }
    }

    /// <summary>One record, through an outage. Null if the run is gone.</summary>
    public async ValueTask<RunRecord?> RecordAsync(RunLog log, long number, CancellationToken cancellationToken)
    {
        var key = new RecordKey(log.Key, new(log.Epoch!, number));
        if (_cache.Find(key) is { } record)
        {
            return record;
        }

        if (!log.IsShared)
        {
            return await FetchAsync(log, key);
        }

        var read = await log.RetryAsync(() => SharePage(log, key), cancellationToken);

        // All who waited are resumed on one stack, where any of them could hold up the others.
        await Task.Yield();
        return read;
    }

    private async Task<RunRecord?> ReadLastAsync(RunLog log, RunRecord? known, LastRead read, Task? earlier)
    {
        await (earlier ?? Task.CompletedTask).Quietly();
        lock (_gate)
        {
            read.HasBegun = true;
        }

        try
        {
            return known is { Size: >= LargeRecord }
                && (await log.Store.PeekAsync(log.Key, known.Position.Number))?.Head == known.Position
                    ? known
                    : await log.LastAsync();
        }
        finally
        {
            lock (_gate)
            {
                _ = _lasts.GetValueOrDefault(log.Key) == read && _lasts.Remove(log.Key);
            }
        }
    }

    private Task<RunRecord?> SharePage(RunLog log, RecordKey first)
    {
        lock (_gate)
        {
            return _pages.GetValueOrDefault(first)
                ?? (_pages[first] = options.Scheduler.Detach(() => ReadPageAsync(log, first)));
        }
    }

    private async Task<RunRecord?> ReadPageAsync(RunLog log, RecordKey first)
    {
        var before = _failure;
        await _pageSlots.WaitAsync();
        try
        {
            // In an outage the whole queue fails with its head, and not each after a timeout of its own.
            return _cache.Find(first) ?? (_failure != before ? throw _failure! : await FetchAsync(log, first));
        }
        finally
        {
            _pageSlots.Release();
            lock (_gate)
            {
                _pages.Remove(first);
            }
        }
    }

    private async Task<RunRecord?> FetchAsync(RunLog log, RecordKey first)
    {
        try
        {
            var records = (await log.AfterAsync(first.Position.Number - 1))?.Records;
            Array.ForEach(records ?? [], record => _cache.Add(log.Key, record));
            return records is [] ? throw new RunEndedException(RunEnd.Lost) : records?[0];
        }
        catch (TopicUnavailableException exception)
        {
            _failure = exception;
            throw;
        }
    }

    private sealed class LastRead
    {
        public Task<RunRecord?> Task { get; set; } = null!;

        public bool HasBegun { get; set; }
    }
}
