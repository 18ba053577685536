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
        while (true)
        {
            var next = reader.MoveNextAsync();
            if (!next.IsCompleted)
            {
                transfer.SourceIsWaiting();
            }

            if (!await next)
            {
                return true;
            }

            reader.Prepare();
            Offer offer;
            while ((offer = transfer.Write(reader)) == Offer.Later)
            {
                await transfer.WaitForRoomAsync();
            }

            if (offer == Offer.Refused || (offer == Offer.TakenAndFull && !await transfer.WaitForRoomAsync()))
            {
                return false;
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
