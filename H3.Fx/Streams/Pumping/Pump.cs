using System.Threading.Tasks.Sources;

namespace H3.Fx;

/// <summary>
/// Turns a source into batches of bytes, for the interpreter to send or a map to change. <see cref="PumpState"/>
/// decides when a batch goes. This part serves the consumer, which runs on the source's flow between reads, and on
/// another only if the source blocks or ignores it.
/// </summary>
internal sealed partial class Pump : IValueTaskSource<bool>, IThreadPoolWorkItem
{
    /// <summary>How long a stalled event stream, or a socket's last messages, may hold up the end.</summary>
    public static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(250);

    /// <summary>How long an event stream's headers wait for a first read that blocks, in case it fails.</summary>
    public static readonly TimeSpan FirstReadGrace = TimeSpan.FromMilliseconds(100);

    private static readonly TimeSpan Never = Timeout.InfiniteTimeSpan;

    private readonly ItemSource _source;
    private readonly Exchange _exchange;
    private readonly CancellationTokenSource? _cancellation;
    private readonly CancellationToken _gone;
    private readonly CancellationTokenRegistration _onGone;
    private readonly CancellationTokenRegistration _onShutdown;
    private readonly BatchBuffer _buffer = new();
    private readonly bool _hasHeartbeats;
    private readonly bool _endsAtShutdown;
    private PumpState _state;
    private ManualResetValueTaskSourceCore<bool> _answer;
    private ReadOnlyMemory<byte> _batch;
    private Signal? _room;
    private ITimer? _timer;
    private long _lastSent;

    /// <param name="result">The result, for its media type and declared length.</param>
    /// <param name="source">Its body.</param>
    /// <param name="exchange">The request.</param>
    /// <param name="cancellation">What cancels the source; by default, the request's own token.</param>
    /// <param name="gone">Tells that the bytes are no longer wanted.</param>
    public Pump(
        Result result, ItemSource source, Exchange exchange, CancellationTokenSource? cancellation,
        CancellationToken gone)
    {
        (_source, _exchange, _cancellation, _gone) = (source, exchange, cancellation, gone);
        (IsEventStream, _state) = (IsEventStreamType(result), new(_buffer, source.MayBlock));
        _blocking = new(source.MayBlock ? exchange : null);
        _endsAtShutdown = ShutdownRules.EndsAtOnce(IsEventStream, source.Traits, exchange);
        Shutdown = _endsAtShutdown
            ? exchange.Cutoff?.OrShutdown ?? exchange.Host.Stopping
            : exchange.Cutoff?.Token ?? default;

        // Events framed elsewhere, as by a proxy's upstream, may be split anywhere, so nothing can be put between them.
        _hasHeartbeats = result is Result.EventStream && !source.IsMappedBytes;
        _buffer.Length = result is Result.EventStream ? null : result.Headers.ContentLength;
        _onGone = gone.UnsafeRegister(static self => ((Pump)self!).End(PumpEnd.ClientGone), this);
        _onShutdown = Shutdown.UnsafeRegister(static self => ((Pump)self!).OnShutdown(), this);
        Finished = ReadAsync(cancellation?.Token ?? exchange.Cancellation.Token);
    }

    public bool IsEventStream { get; }

    /// <summary>The body's length, if it is known.</summary>
    public long? Length => _buffer.Length;

    /// <summary>The batch, valid until the next is asked for. An empty one means that the headers are due.</summary>
    public ReadOnlyMemory<byte> Current => _batch;

    /// <summary>How the body ended, or null if it has not.</summary>
    public OutcomeKind? Kind => _state.End?.Kind;

    public Exception? Failure => _state.End?.Failure;

    public bool IsDisposed => _state.IsDisposed;

    /// <summary>Completes when the source has been disposed. It never fails.</summary>
    public Task Finished { get; }

    /// <summary>
    /// What ends it early: the response's cutoff, or shutdown. That leaves an answer the host's timeout to finish.
    /// </summary>
    public CancellationToken Shutdown { get; }

    /// <summary>Whether its client may be given a clean end if that has stopped it.</summary>
    public bool StopsCleanly => _endsAtShutdown && ShutdownRules.EndsCleanly(IsEventStream, _source.Traits, _exchange);

    /// <summary>The <see cref="FlushTimer"/>'s list.</summary>
    public Pump? NextWatched { get; set; }

    private PumpEnd Stopped => _exchange.Cutoff?.Failure is { } failure
        ? new(OutcomeKind.SourceFailed, failure)
        : new(OutcomeKind.Stopped, null, _hasHeartbeats && StopsCleanly && !ShutdownRules.Reconnects(_exchange));

    public static bool IsEventStreamType(Result result) =>
        result.MediaType?.StartsWith(MediaTypes.EventStream, StringComparison.OrdinalIgnoreCase) is true;

    /// <summary>Waits for the next batch. It never throws: after the last, <see cref="Kind"/> says why.</summary>
    public ValueTask<bool> MoveNextAsync()
    {
        if (_state.OnAsked(out var answer, ref _batch, ref _answer))
        {
            _room!.Raise();
        }

        // Noting the time costs less than setting the timer for each batch, and a short stream never makes one.
        if (_hasHeartbeats && _state is { HasBegun: true, End: null })
        {
            Volatile.Write(ref _lastSent, _exchange.Host.Time.GetTimestamp());
            _timer ??= StartTimer(static self => ((Pump)self!).OnHeartbeat(), _exchange.Options.Heartbeat);
        }

        return answer is { } ready ? new(ready) : new(this, _answer.Version);
    }

    /// <summary>The consumer wants no more. The source is cancelled, and the request waits for its disposal.</summary>
    public void Leave()
    {
        _onGone.Unregister();
        _onShutdown.Unregister();
        _state.OnLeft();
        _batch = default;
        _timer?.Dispose();
        _room?.Raise();
        if (!IsDisposed)
        {
            _exchange.Cleanup.HoldFor(Finished);
            _exchange.Cancellation.CancelInBackground(_cancellation);
        }
    }

    /// <summary>A tick of the flush timer. Gives false if there is no more to watch.</summary>
    public bool OnTick() => Perform(_state.OnTick(), isOnOwnFlow: false);

    void IThreadPoolWorkItem.Execute()
    {
        _state.OnTurnOver();
        Serve(isOnOwnFlow: true);
    }

    bool IValueTaskSource<bool>.GetResult(short token) => _answer.GetResult(token);

    ValueTaskSourceStatus IValueTaskSource<bool>.GetStatus(short token) => _answer.GetStatus(token);

    void IValueTaskSource<bool>.OnCompleted(
        Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _answer.OnCompleted(continuation, state, token, flags);

    /// <summary>Gives false if the caller is to stop.</summary>
    private bool Perform(PumpAction action, bool isOnOwnFlow = true)
    {
        switch (action)
        {
            case PumpAction.Watch:
                FlushTimer.Of(_exchange.Host).Watch(this);
                break;
            case PumpAction.Yield:
                SourceThreads.Queue(this);
                break;
            case PumpAction.ServeBlocked:
                _blocking.MarkBlocking();
                goto case PumpAction.Serve;
            case PumpAction.Serve:
                Serve(isOnOwnFlow);
                break;
        }

        return action != PumpAction.Stop;
    }

    // On its own flow the consumer may run on this stack, which saves a thread switch for each item of a paced stream.
    private void Serve(bool isOnOwnFlow, bool isSilent = false)
    {
        if (_state.OnServe(ref _batch, isSilent) is { } ready)
        {
            _answer.RunContinuationsAsynchronously = !isOnOwnFlow;
            _answer.SetResult(ready);
        }
    }

    private bool End(PumpEnd end, bool isOnOwnFlow = false)
    {
        var isFirst = _state.OnEnd(end);
        if (isFirst)
        {
            Serve(isOnOwnFlow);
        }

        return isFirst;
    }

    private void OnHeartbeat()
    {
        var interval = _exchange.Options.Heartbeat;
        var left = interval - _exchange.Host.Time.GetElapsedTime(Volatile.Read(ref _lastSent));
        var isSilent = left < FlushTimer.Interval;
        _timer?.Change(isSilent ? interval : left, Never);
        if (isSilent)
        {
            Serve(isOnOwnFlow: true, isSilent);
        }
    }

    // A map's own input ends at shutdown, and it gets a moment to close what it has made of that.
    private void OnShutdown()
    {
        if (_source.IsMappedBytes)
        {
            _timer = StartTimer(static self => ((Pump)self!).End(PumpEnd.ClientGone), Grace);
        }
        else
        {
            End(Stopped);
        }
    }

    private ITimer StartTimer(TimerCallback callback, TimeSpan due) =>
        _exchange.Host.Time.CreateTimer(callback, this, due, Never);
}
