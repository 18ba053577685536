using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace H3.Fx;

// The only code that touches the source. It opens, reads, cancels and disposes it in one flow, so disposal never meets
// a pending read.
internal sealed partial class Pump
{
    private BlockingDetector _blocking;

    private bool IsUnwanted => _gone.IsCancellationRequested;

    [SuppressMessage("Reliability", "CA2012", Justification = "Each read is awaited once, by the loop's condition.")]
    private async Task ReadAsync(CancellationToken cancellationToken)
    {
        // The bound on threads is found by the request, which a small response's path has not noted.
        AmbientRequest.Current ??= _exchange;

        // Off the request's stack, so that a source that blocks its thread cannot keep the request from ending.
        await SourceThreads.Move(_blocking.MayBlock);

        // Looking for a context to return to at every wait shows in profiles, and a server has none.
        var hasContext = SynchronizationContext.Current is not null;
        ItemReader? reader = null;
        var isWhole = false;
        try
        {
            var began = Environment.TickCount64;
            var opening = _state.End is null ? _source.OpenAsync(_exchange, cancellationToken) : default;
            _blocking.MarkIfSlow(began);
            reader = await opening;
            var next = reader is null ? default : Begin(reader);
            while (true)
            {
                var isWaiting = !next.IsCompleted;
                if (isWaiting)
                {
                    OnWaiting();
                }

                if (!await next.ConfigureAwait(hasContext))
                {
                    isWhole = reader is not null;
                    break;
                }

                if (isWaiting)
                {
                    _state.OnResumed();
                    if (_blocking.MayBlock)
                    {
                        await SourceThreads.Move(mayBlock: true);
                    }
                }

                if (CopyReady(reader!, out next))
                {
                    continue;
                }

                // The thread is given up even if there is room at once: a stream's reset may be queued behind us.
                var room = WaitForRoomAsync();
                var isAtOnce = room.IsCompleted;
                await room;
                if (isAtOnce || _blocking.MayBlock)
                {
                    await SourceThreads.Move(_blocking.MayBlock);
                }

                if (_state.End is not null)
                {
                    break;
                }

                next = reader!.MoveNextAsync();
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }

        // The source's cleanup may take its time, and its last items must not wait for that.
        _exchange.Cancellation.Cancel(_cancellation);
        try
        {
            var disposing = reader?.DisposeAsync() ?? default;
            if (!disposing.IsCompleted)
            {
                OnWaiting();
            }

            await disposing;
        }
        catch (Exception exception) when (!exception.IsCancellation())
        {
            isWhole = false;
            Fail(exception);
        }
        catch (Exception)
        {
            // We have just cancelled it, so this is no failure.
        }

        Finish(isWhole ? reader : null);
    }

    private ValueTask<bool> Begin(ItemReader reader)
    {
        var owesHead = IsEventStream && !_source.HoldsHead;
        _state.OnOpened(reader.Length, owesHead);
        Perform(owesHead ? _state.OnItem() : PumpAction.None);

        // A synchronous query blocks before its first row, when the flush timer has nothing to send and cannot see it.
        var began = Environment.TickCount64;
        var first = reader.MoveNextAsync();
        _blocking.MarkIfSlow(began);
        return first;
    }

    /// <summary>
    /// The hot path: takes the current item, and further ones for as long as they are ready, with no lock, flush or
    /// allocation. Gives true with the read to await, or false if the buffer is full or the response is over.
    /// </summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool CopyReady(ItemReader reader, out ValueTask<bool> next)
    {
        var buffer = _buffer;
        while (true)
        {
            reader.WriteCurrent(buffer);
            if (!buffer.Commit() || (_state.NeedsAttention && !Perform(_state.OnItem())))
            {
                next = default;
                return false;
            }

            var read = reader.MoveNextAsync();
            if (!read.IsCompleted)
            {
                next = read;
                return true;
            }

            if (!read.Result)
            {
                next = new(false);
                return true;
            }
        }
    }

    private void OnWaiting()
    {
        var action = _state.OnWaiting();
        _blocking.MarkNonBlocking(_buffer.Committed);

        // A busy source comes here for every item, nearly always with nothing to do.
        if (action != PumpAction.None)
        {
            Perform(action);
        }
    }

    private ValueTask WaitForRoomAsync()
    {
        var room = _room ??= new();
        if (!_state.OnFull())
        {
            return default;
        }

        Serve(isOnOwnFlow: true);
        return room.WaitAsync();
    }

    private void Finish(ItemReader? whole)
    {
        _state.OnResumed();
        try
        {
            // A source that takes the cancellation for its cue to return has not produced a whole body.
            if (whole is not null && !IsUnwanted)
            {
                whole.WriteEnd(_buffer);
                _buffer.Commit();
                _buffer.Finish();
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }

        _blocking.MarkNonBlocking(_buffer.Committed);
        _state.OnDisposed();
        End(IsUnwanted ? PumpEnd.ClientGone : PumpEnd.Completed, isOnOwnFlow: true);
    }

    private void Fail(Exception exception)
    {
        var isCancellation = exception.IsCancellation();
        if (IsUnwanted || (isCancellation && Shutdown.IsCancellationRequested))
        {
            End(IsUnwanted ? PumpEnd.ClientGone : Stopped);
        }

        // A buffer that overflows once its client has gone has lost nothing that was wanted.
        if (!End(new(OutcomeKind.SourceFailed, exception)) && !isCancellation
            && exception is not BufferOverflowException)
        {
            _exchange.Failures.Log(exception);
        }
    }
}
