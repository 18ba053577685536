using System.Threading.Tasks.Sources;

namespace H3.Fx;

// The consumer's side of a pump, and when it is given a batch.
internal sealed partial class Pump : IValueTaskSource<bool>, IThreadPoolWorkItem
{
    /// <summary>How long a stalled event stream, or a socket's last messages, may hold up the end.</summary>
    public static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(250);

    private readonly CancellationToken _gone;
    private readonly CancellationTokenRegistration _onGone;
    private readonly CancellationTokenRegistration _onShutdown;
    private ManualResetValueTaskSourceCore<bool> _answer;

    // Set for whatever the reading flow must look at after its next item, so that it has one flag to test.
    private volatile bool _needsAttention = true;
    private volatile Ending? _ending;

    // The outbox's gate guards the rest.
    private bool _isAsked;
    private bool _isDue;
    private bool _isHeadOwed;
    private bool _hasBegun;
    private bool _hasLeft;
    private bool _isWaiting;
    private bool _isFull;
    private bool _isLone = true;
    private long _turnAt = -1;

    /// <summary>The batch, valid until the next is asked for. An empty one means that the headers are due.</summary>
    public ReadOnlyMemory<byte> Current { get; private set; }

    /// <summary>How the body ended, or null if it has not.</summary>
    public OutcomeKind? Kind => _ending?.Kind;

    public Exception? Failure => _ending?.Failure;

    public bool IsDisposed { get; private set; }

    private bool IsUnwanted => _gone.IsCancellationRequested;

    /// <summary>Waits for the next batch. It never throws: after the last, <see cref="Kind"/> says why.</summary>
    public ValueTask<bool> MoveNextAsync()
    {
        bool? answer;
        bool hasRoom;
        using (_outbox.Gate.Enter())
        {
            _outbox.Release();
            hasRoom = Tidy();
            answer = Decide();
            if (answer is null)
            {
                _isAsked = true;
                _answer.Reset();
            }
        }

        if (hasRoom)
        {
            _room!.Raise();
        }

        RestartHeartbeat();
        return answer is { } ready ? new(ready) : new(this, _answer.Version);
    }

    /// <summary>
    /// The consumer wants no more. The source is cancelled, and the request is kept until it is disposed.
    /// </summary>
    public void Leave()
    {
        _onGone.Unregister();
        _onShutdown.Unregister();
        using (_outbox.Gate.Enter())
        {
            (_ending, _needsAttention) = (_ending ?? new(OutcomeKind.ClientGone), true);
            (_hasLeft, Current) = (true, default);
            _outbox.Discard();
            _isFull = false;
            Tidy();
        }

        _timer?.Dispose();
        _room?.Raise();
        if (!IsDisposed)
        {
            _exchange.HoldFor(Finished);
            _exchange.CancelInBackground(_cancellation);
        }
    }

    bool IValueTaskSource<bool>.GetResult(short token) => _answer.GetResult(token);

    ValueTaskSourceStatus IValueTaskSource<bool>.GetStatus(short token) => _answer.GetStatus(token);

    void IValueTaskSource<bool>.OnCompleted(
        Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _answer.OnCompleted(continuation, state, token, flags);

    /// <summary>
    /// The scheduler's turn is over. A source that has had more since is busy: let it fill the batch.
    /// </summary>
    void IThreadPoolWorkItem.Execute()
    {
        using (_outbox.Gate.Enter())
        {
            _isDue |= _outbox.Committed == _turnAt;
        }

        Serve(isOnOwnFlow: true);
    }

    /// <summary>
    /// The source has nothing more for now. An item that follows a silence goes at once. After a run of them, the
    /// source gets one turn of the scheduler to go on, unless it is a topic or a run, which gather their own.
    /// </summary>
    private void OnWaiting()
    {
        // A busy source has had its turn, and the lookout has its batch. Handing the outbox over needs no gate.
        if (_turnAt >= 0 && _mayBlock && !_isLone && _outbox.HasBytes)
        {
            Volatile.Write(ref _isWaiting, true);
            NoteCalm();
            return;
        }

        bool isDue, takesTurn;
        using (_outbox.Gate.Enter())
        {
            _isWaiting = true;
            var hasBytes = _outbox.HasBytes;
            isDue = _isDue |= hasBytes && (_isLone || !_mayBlock);
            takesTurn = !isDue && _turnAt < 0 && (hasBytes || _isHeadOwed);
            _turnAt = takesTurn ? _outbox.Committed : _turnAt;
            _ = hasBytes || Tidy();
        }

        NoteCalm();
        if (isDue)
        {
            Serve(isOnOwnFlow: true);
        }
        else if (takesTurn)
        {
            SourceThreads.Queue(this);
        }
    }

    /// <summary>Takes the outbox back after a wait. Gives true if the source must be read on another thread.</summary>
    private bool OnResumed()
    {
        using (_outbox.Gate.Enter())
        {
            _isWaiting = false;
        }

        return IsSuspect;
    }

    /// <summary>Hands a full outbox over. Gives what tells of room in it, unless there is some already.</summary>
    private Signal? OnFull()
    {
        var room = _room ??= new();
        using (_outbox.Gate.Enter())
        {
            _isFull = true;
            if (_hasLeft || Tidy())
            {
                return null;
            }
        }

        Serve(isOnOwnFlow: true);
        return room;
    }

    /// <summary>
    /// Empties the outbox if its writer is away and all is sent. Gives true if that is what it waits for.
    /// </summary>
    private bool Tidy()
    {
        var hasRoom = (_isFull || _isWaiting) && _outbox.TryEmpty(keepArray: _isFull) && _isFull;
        _isFull &= !hasRoom;
        return hasRoom;
    }

    /// <summary>True with a batch, false at the end, and null if the consumer is to wait.</summary>
    private bool? Decide()
    {
        var ending = _ending?.Kind;
        if (ending == OutcomeKind.ClientGone)
        {
            return false;
        }

        var hasBytes = _outbox.HasBytes;
        var isHeadDue = !_hasBegun && (ending is null ? _isDue && _isHeadOwed : ending != OutcomeKind.SourceFailed);
        if (hasBytes && (_isDue || _isFull || _isHeartbeatDue || ending is not null))
        {
            Current = _outbox.Take();
        }
        else if (isHeadDue || (_isHeartbeatDue && ending is null))
        {
            Current = isHeadDue ? default : SseFields.Heartbeat;
        }
        else if (ending == OutcomeKind.Stopped && _owesReconnect)
        {
            (Current, _owesReconnect) = (SseFields.Reconnect, false);
        }
        else
        {
            _isDue = false;
            return ending is null ? null : false;
        }

        _isDue = _outbox.HasBytes;
        (_hasBegun, _isHeadOwed, _isHeartbeatDue, _isLone, _turnAt, _age) = (true, false, false, false, -1, 0);
        return true;
    }

    /// <param name="isOnOwnFlow">
    /// Whether the consumer may run on this stack, which saves a thread's hop for each item of a paced stream.
    /// </param>
    private void Serve(bool isOnOwnFlow)
    {
        bool? answer;
        using (_outbox.Gate.Enter())
        {
            answer = _isAsked ? Decide() : null;
            _isAsked &= answer is null;
        }

        if (answer is { } ready)
        {
            _answer.RunContinuationsAsynchronously = !isOnOwnFlow;
            _answer.SetResult(ready);
        }
    }

    /// <summary>Ends the body, after what is in the outbox. Gives false if something else has.</summary>
    private bool End(OutcomeKind kind, Exception? failure = null, bool isOnOwnFlow = false)
    {
        using (_outbox.Gate.Enter())
        {
            if (_ending is not null)
            {
                return false;
            }

            (_ending, _needsAttention) = (kind == OutcomeKind.Completed ? Ending.Completed : new(kind, failure), true);
        }

        Serve(isOnOwnFlow);
        return true;
    }

    private sealed record Ending(OutcomeKind Kind, Exception? Failure = null)
    {
        public static readonly Ending Completed = new(OutcomeKind.Completed);
    }
}
