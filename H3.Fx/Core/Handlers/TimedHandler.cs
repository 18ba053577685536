namespace H3.Fx;

/// <summary>Gives a handler a limited time to come up with its result.</summary>
internal sealed class TimedHandler(Handler handler, TimeSpan limit)
{
    private readonly TimeSpan _limit = H3Options.RequireDuration(limit);

    public async ValueTask<Result> HandleAsync(Event e)
    {
        // Never disposed: the token must stay linked while the body streams, and it dies with the request's own.
        var cancellation = CancellationTokenSource.CreateLinkedTokenSource(e.Aborted);
        try
        {
            return await RunAsync(e.WithAborted(cancellation.Token)).WaitAsync(_limit, e.Time);
        }
        catch (TimeoutException)
        {
            e.Exchange.Cancellation.CancelInBackground(cancellation);
            return Result.Error(504, "The request took too long.");
        }
    }

    // Leaves the request's stack, so that a handler that blocks its thread cannot delay the 504.
    private async Task<Result> RunAsync(Event e)
    {
        await Task.Yield();

        // The accessor is a way to the context for any code, and this code may be late.
        return await Boundary.Call(e => e.Exchange.Host.Isolate(e, handler), e);
    }
}
