using System.Runtime.CompilerServices;

namespace H3.Fx.Interpreter;

/// <summary>
/// The only code that touches a source: it opens it, reads it into a <see cref="Transfer"/>, and cancels and disposes
/// it, all in one flow, so disposal can never meet a pending read.
/// </summary>
internal sealed class Pump(ItemSource source, Transfer transfer, Exchange exchange)
{
    private ItemReader? _reader;

    // The current item, written ahead, if writing it may block.
    private ArrayOutput? _prepared;

    /// <summary>Runs until the source is disposed. It never throws.</summary>
    public async Task RunAsync(CancellationToken cancellationToken)
    {
        // Off the request's stack, so that a source that blocks its thread holds up nothing but itself.
        await Task.Yield();

        var isWhole = await TryAsync(() => CopyAsync(cancellationToken));
        exchange.Cancel();
        var isDisposed = await TryAsync(DisposeAsync);
        if (isWhole && isDisposed)
        {
            await TryAsync(FinishAsync);
        }
    }

    private async Task<bool> CopyAsync(CancellationToken cancellationToken)
    {
        if (transfer.IsOver)
        {
            return false;
        }

        var reader = _reader = await source.OpenAsync(exchange, cancellationToken);
        _prepared = reader.MayBlock ? new() : null;
        transfer.Begin(reader.Length);

        // Looking for a context to return to at every wait shows in profiles, and a server has none.
        var hasContext = SynchronizationContext.Current is not null;
        var (offer, next) = CopyReady(reader);
        while (true)
        {
            switch (offer)
            {
                case Offer.Taken when await next.ConfigureAwait(hasContext):
                    offer = OfferCurrent(reader);
                    break;
                case Offer.Taken:
                    return true;
                case Offer.Later when await transfer.WaitForRoomAsync():
                    offer = transfer.Write(reader, _prepared);
                    break;
                case Offer.TakenAndFull when await transfer.WaitForRoomAsync():
                    offer = Offer.Taken;
                    break;
                default:
                    return false;
            }

            if (offer == Offer.Taken)
            {
                (offer, next) = CopyReady(reader);
            }
        }
    }

    /// <summary>
    /// Copies items for as long as nothing has to be awaited, outside the state machine and its fields. If the last
    /// was simply taken, it also gives the read that has yet to be awaited.
    /// </summary>
    private (Offer Last, ValueTask<bool> Next) CopyReady(ItemReader reader)
    {
        while (true)
        {
            _prepared?.Clear();
            var next = reader.MoveNextAsync();
            if (!next.IsCompleted)
            {
                transfer.SourceIsWaiting();
                return (Offer.Taken, next);
            }

            if (!next.Result)
            {
                return (Offer.Taken, new(false));
            }

            if (OfferCurrent(reader) is not Offer.Taken and var offer)
            {
                return (offer, default);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Offer OfferCurrent(ItemReader reader)
    {
        if (_prepared is not null)
        {
            reader.WriteCurrent(_prepared);
        }

        return transfer.Write(reader, _prepared);
    }

    private async Task<bool> DisposeAsync()
    {
        try
        {
            await (_reader?.DisposeAsync() ?? default);
        }
        catch (OperationCanceledException)
        {
            // We have just cancelled it, so this is no failure.
        }

        return true;
    }

    private async Task<bool> FinishAsync()
    {
        while (transfer.WriteEnd(_reader!) == Offer.Later)
        {
            await transfer.WaitForRoomAsync();
        }

        return true;
    }

    private async Task<bool> TryAsync(Func<Task<bool>> step)
    {
        try
        {
            return await step();
        }
        catch (Exception exception)
        {
            if (!transfer.TryFail(exception) && exception is not OperationCanceledException)
            {
                exchange.Log(exception);
            }

            return false;
        }
    }
}
