using System.Threading.Tasks.Sources;

namespace H3.Fx;

/// <summary>
/// One subscriber's place in a log. Written by hand, so that it is attached before its first read, and so that a wait
/// needs no other object: in a fan-out each one is a miss in the processor's cache.
/// </summary>
internal sealed class TopicSubscription : IAsyncEnumerator<TopicEntry>, IValueTaskSource<bool>
{
    private readonly TopicLog _log;
    private readonly CancellationToken _token;
    private readonly CancellationTokenRegistration _cancelling;
    private ManualResetValueTaskSourceCore<bool> _wakeUp = new() { RunContinuationsAsynchronously = true };
    private Action? _leave;
    private bool _isWaiting;

    public TopicSubscription(TopicLog log, Action leave, CancellationToken token)
    {
        (_log, _leave, _token) = (log, leave, token);
        _cancelling = token.UnsafeRegister(static self => ((TopicSubscription)self!).Cancel(), this);
    }

    public long Next { get; set; }

    public int Generation { get; set; }

    /// <summary>The number of the topic's latest message when it was attached.</summary>
    public long HeadAtStart { get; set; }

    /// <summary>Whether the store was down when it was attached, so that later messages may exist.</summary>
    public bool MayBeBehind { get; init; }

    /// <summary>Whether it has had all that was published before it was attached.</summary>
    public bool HasCaughtUp => Notice is null && Next > HeadAtStart;

    /// <summary>What the subscriber is told before any message.</summary>
    public TopicEntry? Notice { get; set; }

    public TopicEntry Current { get; private set; } = null!;

    public ValueTask<bool> MoveNextAsync()
    {
        _token.ThrowIfCancellationRequested();
        if (TryMove())
        {
            return new(true);
        }

        // Cancellation may have come just before the wait began.
        if (_token.IsCancellationRequested)
        {
            Cancel();
        }

        return new(this, _wakeUp.Version);
    }

    /// <summary>The log has nothing for it, and will call <see cref="Wake"/> once, when it has.</summary>
    public void BeginWait()
    {
        _wakeUp.Reset();
        Interlocked.Exchange(ref _isWaiting, true);
    }

    public void Rewind() => _log.Rewind(this);

    public void Wake()
    {
        if (Interlocked.Exchange(ref _isWaiting, false))
        {
            _wakeUp.SetResult(true);
        }
    }

    public ValueTask DisposeAsync()
    {
        _cancelling.Dispose();
        _log.Detach(this);
        Interlocked.Exchange(ref _leave, null)?.Invoke();
        return default;
    }

    bool IValueTaskSource<bool>.GetResult(short token) => _wakeUp.GetResult(token) && TryMove();

    ValueTaskSourceStatus IValueTaskSource<bool>.GetStatus(short token) => _wakeUp.GetStatus(token);

    void IValueTaskSource<bool>.OnCompleted(
        Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _wakeUp.OnCompleted(continuation, state, token, flags);

    private bool TryMove()
    {
        var entry = Notice ?? _log.TryRead(this);
        (Notice, Current) = (null, entry!);
        return entry is not null;
    }

    private void Cancel()
    {
        if (Interlocked.Exchange(ref _isWaiting, false))
        {
            _wakeUp.SetException(new OperationCanceledException(_token));
        }
    }
}
