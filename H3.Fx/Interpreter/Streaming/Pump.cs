namespace H3.Fx.Interpreter;

/// <summary>
/// The only code that touches a source: it opens it, reads it into a <see cref="Transfer"/>, and cancels and disposes
/// it, all in one flow, so disposal can never meet a pending read.
/// </summary>
internal sealed class Pump(ItemSource source, Transfer transfer, Exchange exchange)
{
    private ItemReader? _reader;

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
        transfer.Begin(reader.Length);
        var (offer, next) = CopyReady(reader);
        while (true)
        {
            switch (offer)
            {
                case Offer.Taken when await next:
                    reader.Prepare();
                    offer = transfer.Write(reader);
                    break;
                case Offer.Taken:
                    return true;
                case Offer.Later when await transfer.WaitForRoomAsync():
                    offer = transfer.Write(reader);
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

            reader.Prepare();
            if (transfer.Write(reader) is not Offer.Taken and var offer)
            {
                return (offer, default);
            }
        }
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
