namespace H3.Fx;

/// <summary>
/// What happens wherever a result passes from one handler to another: an exception becomes an error that middleware
/// can decorate, a body to be produced later is given its <see cref="Origin"/>, and an open stream is tied to the
/// request, so that dropping the result cannot leak it.
/// </summary>
internal static class Boundary
{
    public static Handler Around(Handler handler) =>
        handler.Target is BoundedHandler ? handler : new BoundedHandler(handler, Description.Of(handler)).Call;

    /// <summary>Applies middleware with a boundary on each side, and keeps what both say of themselves.</summary>
    public static Handler Apply(Middleware middleware, Handler next) =>
        Around(Description.Of(next).Inside(middleware).AttachTo(middleware(Around(next))));

    public static ValueTask<Result> Call(Handler handler, Event e)
    {
        if (e.Exchange.IsDetached && AmbientRequest.Current != e.Exchange)
        {
            return CallInOwnContextAsync(handler, e);
        }

        // Not async, so that a synchronous handler costs no state machine at any layer.
        try
        {
            var pending = handler(e);
            return pending.IsCompletedSuccessfully ? Adopt(pending.Result, e) : AwaitAsync(pending, e);
        }
        catch (Exception exception)
        {
            return new(Fail(exception, e));
        }
    }

    /// <summary>Calls a branch. If it declines, gives null and leaves no trace of it on the request.</summary>
    public static ValueTask<Result?> TryAsync(Handler branch, Event e)
    {
        var before = e.Exchange.Route;
        var pending = Call(branch, e);
        return pending.IsCompletedSuccessfully ? new(Answer(pending.Result, e, before)) : WaitAsync(pending, e, before);

        static async ValueTask<Result?> WaitAsync(ValueTask<Result> pending, Event e, RouteState before) =>
            Answer(await pending, e, before);
    }

    // Async, so that the caller's context is its own again afterwards.
    private static async ValueTask<Result> CallInOwnContextAsync(Handler handler, Event e)
    {
        AmbientRequest.Current = e.Exchange;
        return await Call(handler, e);
    }

    private static Result? Answer(Result result, Event e, RouteState before)
    {
        if (result is not Result.Pass)
        {
            return result;
        }

        e.Exchange.Route = before;
        return null;
    }

    private static async ValueTask<Result> AwaitAsync(ValueTask<Result> pending, Event e)
    {
        try
        {
            return await Adopt(await pending, e);
        }
        catch (Exception exception)
        {
            return Fail(exception, e);
        }
    }

    // Giving up because the request was cancelled is not a failure to report.
    private static Result Fail(Exception exception, Event e) => WithOrigin(
        exception.IsCancellation() && e.Aborted.IsCancellationRequested
            ? Result.Error.From(exception)
            : e.Exchange.Failures.Add(exception),
        e);

    private static ValueTask<Result> Adopt(Result? result, Event e)
    {
        result = result?.RestoreCase?.Invoke(result) ?? result;
        result = result?.Delivery?.ReturnedTo(result, e) ?? result;
        result = result is { Status: 206 or 304 or 412 or 416 } ? result with { Hold = new(result.Status) } : result;
        switch (result)
        {
            case Result.Content when e.Exchange.Route.Errors is null || result.Rendered is null:
            case Result.Json { Origin.IsHere: true } when e.Exchange.Route.Errors is null:
                return new(result);
            case { IsDeferred: true }:
                return result.ResolveAsync(e);
            case { Resource: { } open }:
                e.Exchange.Cleanup.Own(open);
                break;
            case null:
                throw new InvalidOperationException(
                    "A handler returned null. Return Result.NoContent() for no body, or Result.Pass() to decline.");
        }

        return new(WithOrigin(result, e));
    }

    // Copying every result would show in the cost of a small request, so one that has nothing to remember is left.
    private static Result WithOrigin(Result result, Event e)
    {
        var origin = result.Origin.Within(e.Exchange);
        var isOwn = origin.Context is not null;
        var needsEvent = origin.Event is null && (result.TakesOverResponse || e.Exchange.Route.Errors is { });
        var needsContext = !isOwn && result is not (Result.NoContent or Result.Redirect or Result.Pass);
        return needsEvent || needsContext
            ? result with { Origin = new(e.Exchange, (isOwn ? origin : Origin.Here).Context, e) }
            : result;
    }
}

/// <summary>A class, not a lambda, so that two boundaries side by side can be told and made one.</summary>
internal sealed class BoundedHandler(Handler handler, Description description)
{
    public Handler Inner => handler;

    public Description Description => description;

    public ValueTask<Result> Call(Event e) => Boundary.Call(handler, e);
}
