using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Turns a source into batches of bytes, for the interpreter to send or a map to change. This part is the only code
/// that touches the source: it opens, reads, cancels and disposes it in one flow, so disposal never meets a pending
/// read. The consumer runs on that flow too, between reads, and on another only if the source blocks or ignores it.
/// </summary>
internal sealed partial class Pump
{
    private readonly ItemSource _source;
    private readonly Exchange _exchange;
    private readonly CancellationTokenSource? _cancellation;
    private readonly Outbox _outbox = new();
    private readonly bool _mayBlock;
    private Signal? _room;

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
        (IsEventStream, _mayBlock) = (IsEventStreamType(result), source.MayBlock);
        Shutdown = ShutdownRules.EndsAtOnce(IsEventStream, source.Traits, exchange) ? exchange.Host.Stopping : default;

        // Events framed elsewhere, as by a proxy's upstream, may be split anywhere, so nothing can be put between them.
        _hasHeartbeats = result is Result.EventStream && !source.IsSecondHand;
        _outbox.Length = result is Result.EventStream ? null : result.Headers.ContentLength;
        _onGone = gone.UnsafeRegister(static self => ((Pump)self!).End(OutcomeKind.ClientGone), this);
        _onShutdown = Shutdown.UnsafeRegister(static self => ((Pump)self!).OnShutdown(), this);
        Finished = RunAsync(cancellation?.Token ?? exchange.Aborted);
    }

    public bool IsEventStream { get; }

    /// <summary>The body's length, if it is known.</summary>
    public long? Length => _outbox.Length;

    /// <summary>Completes when the source has been disposed. It never fails.</summary>
    public Task Finished { get; }

    /// <summary>What ends it early. An answer is left to finish; the host's shutdown timeout bounds that.</summary>
    public CancellationToken Shutdown { get; }

    /// <summary>Whether its client may be given a clean end if shutdown has stopped it.</summary>
    public bool StopsCleanly => ShutdownRules.EndsCleanly(IsEventStream, _source.Traits, _exchange);

    private bool IsSuspect => _mayBlock && SourceThreads.Suspects(_exchange);

    public static bool IsEventStreamType(Result result) =>
        result.MediaType?.StartsWith(MediaTypes.EventStream, StringComparison.OrdinalIgnoreCase) is true;

    [SuppressMessage("Reliability", "CA2012", Justification = "Each read is awaited once, by the loop's condition.")]
    private async Task RunAsync(CancellationToken cancellationToken)
    {
        // The bound on threads is found by the request, which a small response's path has not noted.
        Exchange.Current ??= _exchange;

        // Off the request's stack, so that a source that blocks its thread cannot keep the request from ending.
        await SourceThreads.Move(IsSuspect);

        // Looking for a context to return to at every wait shows in profiles, and a server has none.
        var hasContext = SynchronizationContext.Current is not null;
        ItemReader? reader = null;
        var isWhole = false;
        try
        {
            reader = _ending is null ? await Open(cancellationToken) : null;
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

                if (isWaiting && OnResumed())
                {
                    await SourceThreads.Move(isSuspect: true);
                }

                if (CopyReady(reader!, out next))
                {
                    continue;
                }

                // The thread is given up even if there is room at once: news of a reset stream may be queued behind us.
                var room = OnFull()?.WaitAsync() ?? default;
                var isAtOnce = room.IsCompleted;
                await room;
                if (isAtOnce || IsSuspect)
                {
                    await SourceThreads.Move(IsSuspect);
                }

                if (_ending is not null)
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
        CancelSource();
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

    private ValueTask<ItemReader> Open(CancellationToken cancellationToken)
    {
        var began = Environment.TickCount64;
        var opening = _source.OpenAsync(_exchange, cancellationToken);
        DistrustIfSlow(began);
        return opening;
    }

    private ValueTask<bool> Begin(ItemReader reader)
    {
        using (_outbox.Gate.Enter())
        {
            // The source is open, and a topic's subscriber thus attached, so an event stream's headers may go.
            _outbox.Length ??= reader.Length;
            _isHeadOwed = IsEventStream && !_source.HoldsHead;
        }

        if (_isHeadOwed)
        {
            Attend();
        }

        // A synchronous query blocks before its first row, when the lookout has nothing to rescue and does not see it.
        var began = Environment.TickCount64;
        var first = reader.MoveNextAsync();
        DistrustIfSlow(began);
        return first;
    }

    /// <summary>
    /// The hot path: takes the current item, and further ones for as long as they are ready, with no lock, flush or
    /// allocation. Gives true with the read to await, or false if the outbox is full or the response is over.
    /// </summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool CopyReady(ItemReader reader, out ValueTask<bool> next)
    {
        var outbox = _outbox;
        while (true)
        {
            reader.WriteCurrent(outbox);
            if (!outbox.Commit() || (_needsAttention && !Attend()))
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

    private void Finish(ItemReader? whole)
    {
        OnResumed();
        try
        {
            // A source that takes the cancellation for its cue to return has not produced a whole body.
            if (whole is not null && !IsUnwanted)
            {
                whole.WriteEnd(_outbox);
                _outbox.Commit();
                _outbox.Finish();
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }

        NoteCalm();
        using (_outbox.Gate.Enter())
        {
            (_isWaiting, _isFull, IsDisposed) = (true, false, true);
            if (_hasLeft)
            {
                _outbox.Discard();
                Tidy();
            }
        }

        End(IsUnwanted ? OutcomeKind.ClientGone : OutcomeKind.Completed, isOnOwnFlow: true);
    }

    private void Fail(Exception exception)
    {
        var isCancellation = exception.IsCancellation();
        if (IsUnwanted || (isCancellation && Shutdown.IsCancellationRequested))
        {
            End(IsUnwanted ? OutcomeKind.ClientGone : OutcomeKind.Stopped);
        }

        // A buffer that overflows once its client has gone has lost nothing that was wanted.
        if (!End(OutcomeKind.SourceFailed, exception) && !isCancellation && exception is not BufferOverflowException)
        {
            _exchange.Log(exception);
        }
    }

    private void CancelSource()
    {
        if (_cancellation is null)
        {
            _exchange.Cancel();
        }
        else
        {
            _exchange.Cancel(_cancellation);
        }
    }
}
