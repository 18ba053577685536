using System.Runtime.CompilerServices;
using BatchSignal = System.Threading.Tasks.Sources.ManualResetValueTaskSourceCore<bool>;

namespace H3.Fx;

/// <summary>
/// The pump's state machine, which docs/architecture.md draws. The source, the consumer and the timers run at once, so
/// the state has a region for each. Every method is one move, made under the buffer's gate. It runs nobody's code, and
/// only tells the <see cref="Pump"/> what to do next.
/// </summary>
/// <param name="buffer">Where the items gather.</param>
/// <param name="mayBlock">Whether the source runs users' code. A topic or a run gathers by itself.</param>
internal struct PumpState(BatchBuffer buffer, bool mayBlock)
{
    private volatile Source _source;
    private Consumer _consumer;
    private Head _head;
    private Batch _batch;
    private volatile Watch _watch;
    private volatile PumpEnd? _end;

    // How much had been written when the source was given a turn, or -1; and at the last tick, and how many ago.
    private long _turnAt = -1;
    private long _tickAt;
    private int _ticks;

    private enum Source : byte { Reading, Waiting, Full, Disposed }

    private enum Consumer : byte { Sending, Asking, Left }

    private enum Head : byte { Held, Owed, Sent }

    private enum Batch : byte { AfterSilence, Gathering, Due }

    private enum Watch : byte { Off, On, Lapsing }

    public readonly PumpEnd? End => _end;

    public readonly bool IsDisposed => _source == Source.Disposed;

    public readonly bool HasBegun => _head == Head.Sent;

    /// <summary>Whether the source must call <see cref="OnItem"/>. It is all that the hot path tests.</summary>
    public readonly bool NeedsAttention => _watch != Watch.On;

    /// <summary>The source is open. An event stream's headers may then go, since its subscriber is attached.</summary>
    public void OnOpened(long? length, bool owesHead)
    {
        using var _ = buffer.Gate.Enter();
        buffer.Length ??= length;
        _head = owesHead && _head == Head.Held ? Head.Owed : _head;
    }

    /// <summary>The source has given something that no timer is watching, and its next read may block.</summary>
    public PumpAction OnItem()
    {
        using var _ = buffer.Gate.Enter();
        if (_end is not null)
        {
            return PumpAction.Stop;
        }

        var starts = _watch == Watch.Off && mayBlock;
        (_watch, _batch) = (Watch.On, starts && _batch != Batch.Due ? Batch.AfterSilence : _batch);
        return starts ? PumpAction.Watch : PumpAction.None;
    }

    /// <summary>
    /// The source has nothing more for now. An item that follows a silence goes at once. After a run of them, the
    /// source gets one turn of the scheduler to go on.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public PumpAction OnWaiting()
    {
        // A busy source has had its turn, and the flush timer has its batch. Handing the buffer over needs no gate.
        if (_turnAt >= 0 && mayBlock && _batch == Batch.Gathering && buffer.HasBytes)
        {
            _source = Source.Waiting;
            return PumpAction.None;
        }

        return Pause();
    }

    private PumpAction Pause()
    {
        using var _ = buffer.Gate.Enter();
        _source = Source.Waiting;
        var hasBytes = buffer.HasBytes;
        _batch = hasBytes && (_batch == Batch.AfterSilence || !mayBlock) ? Batch.Due : _batch;
        var takesTurn = _batch != Batch.Due && _turnAt < 0 && (hasBytes || _head == Head.Owed);
        _turnAt = takesTurn ? buffer.Committed : _turnAt;
        Recycle();
        return _batch == Batch.Due ? PumpAction.Serve : takesTurn ? PumpAction.Yield : PumpAction.None;
    }

    /// <summary>The source takes the buffer back after a wait.</summary>
    public void OnResumed()
    {
        using var _ = buffer.Gate.Enter();
        _source = Source.Reading;
    }

    /// <summary>The scheduler's turn is over. A source that has had more since is busy, and fills the batch.</summary>
    public void OnTurnOver()
    {
        using var _ = buffer.Gate.Enter();
        _batch = buffer.Committed == _turnAt ? Batch.Due : _batch;
    }

    /// <summary>The buffer is full. Gives true if the source must wait for room.</summary>
    public bool OnFull()
    {
        using var _ = buffer.Gate.Enter();
        _source = Source.Full;
        return _consumer != Consumer.Left && !Recycle();
    }

    public void OnDisposed()
    {
        using var _ = buffer.Gate.Enter();
        _source = Source.Disposed;
        if (_consumer == Consumer.Left)
        {
            buffer.Discard();
            Recycle();
        }
    }

    /// <summary>Makes due what has lain in the buffer for a whole tick of the flush timer.</summary>
    public PumpAction OnTick()
    {
        using var _ = buffer.Gate.Enter();
        var hasBytes = buffer.HasBytes;
        if (_end is not null || _batch == Batch.Due || !(hasBytes || _head == Head.Owed))
        {
            // In two steps, since the source takes no lock: by the next tick it has seen this, or shown its item.
            _watch = _watch == Watch.On ? Watch.Lapsing : Watch.Off;
            return _watch == Watch.Off ? PumpAction.Stop : PumpAction.None;
        }

        var isBlocked = _source == Source.Reading && _tickAt == buffer.Committed;
        _tickAt = buffer.Committed;
        _batch = ++_ticks >= (hasBytes ? 2 : (int)(Pump.FirstReadGrace / FlushTimer.Interval)) ? Batch.Due : _batch;
        return _batch != Batch.Due ? PumpAction.None : isBlocked ? PumpAction.ServeBlocked : PumpAction.Serve;
    }

    /// <summary>The consumer has sent its batch. Gives true if that is the room that the source waits for.</summary>
    public bool OnAsked(out bool? answer, ref ReadOnlyMemory<byte> batch, ref BatchSignal signal)
    {
        using var _ = buffer.Gate.Enter();
        buffer.Release();
        var hasRoom = Recycle();
        answer = Take(ref batch, isSilent: false);
        if (answer is null)
        {
            _consumer = Consumer.Asking;
            signal.Reset();
        }

        return hasRoom;
    }

    /// <summary>Gives the answer for a consumer that is waiting, if there is one for it now.</summary>
    public bool? OnServe(ref ReadOnlyMemory<byte> batch, bool isSilent)
    {
        using var _ = buffer.Gate.Enter();
        var answer = _consumer == Consumer.Asking ? Take(ref batch, isSilent) : null;
        _consumer = answer is null ? _consumer : Consumer.Sending;
        return answer;
    }

    /// <summary>The body ends, after what is in the buffer. Gives false if something else has ended it.</summary>
    public bool OnEnd(PumpEnd end)
    {
        using var _ = buffer.Gate.Enter();
        var isFirst = _end is null;
        (_end, _watch) = (_end ?? end, _watch == Watch.On ? Watch.Lapsing : _watch);
        return isFirst;
    }

    /// <summary>The consumer wants no more.</summary>
    public void OnLeft()
    {
        using var _ = buffer.Gate.Enter();
        (_end, _watch) = (_end ?? PumpEnd.ClientGone, _watch == Watch.On ? Watch.Lapsing : _watch);
        _consumer = Consumer.Left;
        buffer.Discard();
        if (_source != Source.Full)
        {
            Recycle();
        }
    }

    /// <summary>Empties the buffer if the source is away and all is sent. Gives true if it waits for that.</summary>
    private bool Recycle()
    {
        var source = _source;
        var hasRoom = source != Source.Reading && buffer.TryEmpty(keepArray: source == Source.Full)
            && source == Source.Full;
        if (hasRoom)
        {
            _source = Source.Reading;
        }

        return hasRoom;
    }

    /// <summary>True with a batch, false at the end, and null if the consumer is to wait.</summary>
    private bool? Take(ref ReadOnlyMemory<byte> batch, bool isSilent)
    {
        var (end, isDue) = (_end, _batch == Batch.Due);
        var isHeadDue = _head != Head.Sent
            && (end is null ? isDue && _head == Head.Owed : end.Kind != OutcomeKind.SourceFailed);
        if (end?.Kind == OutcomeKind.ClientGone)
        {
            return false;
        }

        if (buffer.HasBytes && (isDue || isSilent || _source == Source.Full || end is not null))
        {
            batch = buffer.Take();
        }
        else if (isHeadDue || (isSilent && end is null))
        {
            batch = isHeadDue ? default : SseFields.Heartbeat;
        }
        else if (end is { AsksForReconnect: true })
        {
            (batch, _end) = (SseFields.Reconnect, end with { AsksForReconnect = false });
        }
        else
        {
            _batch = isDue ? Batch.Gathering : _batch;
            return end is null ? null : false;
        }

        (_head, _batch, _turnAt, _ticks) = (Head.Sent, buffer.HasBytes ? Batch.Due : Batch.Gathering, -1, 0);
        return true;
    }
}

/// <summary>What a move asks of the pump.</summary>
internal enum PumpAction
{
    None,

    /// <summary>Stop reading, or stop watching.</summary>
    Stop,

    /// <summary>Have the flush timer watch the buffer.</summary>
    Watch,

    /// <summary>Give the source a turn of the scheduler.</summary>
    Yield,

    /// <summary>Give the consumer its batch.</summary>
    Serve,

    /// <summary>The same, and the source has been found blocking its thread.</summary>
    ServeBlocked,
}

/// <summary>How a body has ended.</summary>
internal sealed record PumpEnd(OutcomeKind Kind, Exception? Failure = null, bool AsksForReconnect = false)
{
    public static readonly PumpEnd Completed = new(OutcomeKind.Completed);
    public static readonly PumpEnd ClientGone = new(OutcomeKind.ClientGone);
}
