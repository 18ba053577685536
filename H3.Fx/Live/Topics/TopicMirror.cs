using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// The one reader, on this node, of a topic in a store. It runs while the topic has subscribers here.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class TopicMirror(TopicStore store, TopicKey key, TopicOptions options, TopicLog log)
{
    private readonly SemaphoreSlim _reading = new(1);
    private readonly Lock _gate = new();
    private Task<TopicUnavailableException?>? _queued;
    private IDisposable? _watch;
    private ITimer? _catchUp;
    private int _subscribers;
    private volatile bool _isLoaded;

    /// <summary>
    /// Catches up for a new subscriber. Gives false if the store is down and the mirror may be behind.
    /// </summary>
    /// <exception cref="TopicUnavailableException">The store is down, and has never been read.</exception>
    public async Task<bool> JoinAsync(CancellationToken cancellationToken)
    {
        lock (_gate)
        {
            if (_subscribers++ == 0)
            {
                // These outlive the request that happens to start them, and must not keep its context.
                using var suppressed = ExecutionContext.SuppressFlow();
                _watch = store.Watch(key, Wake);
                _catchUp = options.Time.CreateTimer(_ => Wake(), null, store.CatchUpInterval, store.CatchUpInterval);
            }
        }

        var failure = await CatchUpAsync().WaitAsync(cancellationToken);
        return failure is null || (_isLoaded ? false : throw failure);
    }

    /// <summary>Follows every <see cref="JoinAsync"/>, failed or not.</summary>
    public void Leave()
    {
        lock (_gate)
        {
            if (--_subscribers == 0)
            {
                _watch?.Dispose();
                _catchUp?.Dispose();
            }
        }
    }

    private void Wake() => _ = CatchUpAsync();

    /// <summary>A read that begins after this call. All who ask while one is under way share the next.</summary>
    private Task<TopicUnavailableException?> CatchUpAsync()
    {
        lock (_gate)
        {
            return _queued ??= options.Scheduler.Detach(ReadAsync);
        }
    }

    private async Task<TopicUnavailableException?> ReadAsync()
    {
        await _reading.WaitAsync();
        try
        {
            lock (_gate)
            {
                _queued = null;
            }

            for (var isBehind = true; isBehind; _isLoaded = true)
            {
                var page = await store.ReadAsync(key, _isLoaded ? log.Head : null, options);
                log.Append(page);
                isBehind = log.Head.Number != page.Head.Number;
            }

            return null;
        }
        catch (TopicUnavailableException exception)
        {
            Metrics.FailedTopicReads.Add(1);
            return exception;
        }
        finally
        {
            _reading.Release();
        }
    }
}
