using System.Runtime.CompilerServices;

namespace H3.Fx.Interpreter;

/// <summary>What became of an item that the pump offered.</summary>
internal enum Offer
{
    Taken,

    /// <summary>Taken, and it filled the batch: read nothing more until there is room.</summary>
    TakenAndFull,

    /// <summary>A flush is under way: wait for room and offer it again.</summary>
    Later,

    /// <summary>The response is over.</summary>
    Refused,
}

// The pump's side of a transfer.
internal sealed partial class Transfer
{
    // Touched by the pump alone. It wakes the other flow once per batch, not once per wait.
    private bool _shouldReportWait;

    public bool IsOver
    {
        get
        {
            using (_gate.Enter())
            {
                return _ending is not null;
            }
        }
    }

    /// <summary>
    /// The source is open, and a topic's subscriber thus attached, so an event stream's headers may go. Its word on the
    /// body's length is taken unless a header has declared one.
    /// </summary>
    public void Begin(long? length)
    {
        using (_gate.Enter())
        {
            _outbox.Length ??= length;
            if (_ending is null && IsEventStream)
            {
                _shouldReportWait = true;
                _linger.Change(FirstReadGrace, Never);
            }
        }
    }

    public void SourceIsWaiting()
    {
        if (_shouldReportWait)
        {
            _shouldReportWait = false;
            Wake(ref _didSourceWait);
        }
    }

    /// <summary>
    /// The hot path: one uncontended lock per item, and no flush, wake-up or allocation within a batch.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Offer Write(ItemReader reader, ArrayOutput? prepared)
    {
        using (_gate.Enter())
        {
            if (_ending is not null || _isSending)
            {
                return _ending is null ? Offer.Later : Offer.Refused;
            }

            var startsBatch = _outbox.Batched == 0;
            _outbox.Add(reader, prepared);
            if (_outbox.Batched < Outbox.BatchSize)
            {
                if (startsBatch && _outbox.Batched > 0)
                {
                    // The source may block its thread in the next read, so the flush cannot depend on the pump.
                    _linger.Change(Linger, Never);
                    _shouldReportWait = true;
                }

                return Offer.Taken;
            }

            _isSending = true;
        }

        _wake.Raise();
        return Offer.TakenAndFull;
    }

    /// <summary>Closes a body whose source has ended and been disposed without fault.</summary>
    public Offer WriteEnd(ItemReader reader)
    {
        // A source that takes the cancellation for its cue to return has not produced a whole body.
        if (_clientGone.IsCancellationRequested)
        {
            TryEnd(OutcomeKind.ClientGone);
        }

        using (_gate.Enter())
        {
            if (_ending is not null || _isSending)
            {
                return _ending is null ? Offer.Later : Offer.Refused;
            }

            reader.WriteEnd(_outbox);
            _outbox.Commit();
            _outbox.Finish();
            _ending = Ended(OutcomeKind.Completed);
        }

        _wake.Raise();
        return Offer.Taken;
    }

    /// <summary>
    /// Waits until the outbox has let go of the last item, whose memory may be the source's. Gives false if the
    /// response is over.
    /// </summary>
    public async ValueTask<bool> WaitForRoomAsync()
    {
        while (true)
        {
            using (_gate.Enter())
            {
                if (!_isSending)
                {
                    return _ending is null;
                }
            }

            await _room.WaitAsync();
        }
    }

    /// <summary>Ends the response as failed. Gives false if something else ended it, or caused the failure.</summary>
    public bool TryFail(Exception exception)
    {
        if (_clientGone.IsCancellationRequested)
        {
            TryEnd(OutcomeKind.ClientGone);
        }
        else if (exception is OperationCanceledException && ShutdownToken.IsCancellationRequested)
        {
            TryEnd(OutcomeKind.Stopped);
        }

        return TryEnd(OutcomeKind.SourceFailed, exception);
    }
}
