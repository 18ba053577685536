using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>The hooks of one app, each kind in the order it was added.</summary>
internal sealed record Hooks(
    ImmutableList<Func<Event, ValueTask>> Request,
    ImmutableList<Func<Event, Result, ValueTask>> Response,
    ImmutableList<Func<Event, Exception, ValueTask>> Error,
    ImmutableList<Func<Event, Outcome, ValueTask>> Outcome)
{
    public static readonly Hooks None = new([], [], [], []);

    /// <summary>Hooks stand outside all of their app's middleware, so that none can hide a request from them.</summary>
    public Handler Around(Handler next)
    {
        if (this == None)
        {
            return next;
        }

        async ValueTask<Result> EnterAsync(Event e)
        {
            foreach (var hook in Request)
            {
                await hook(e);
            }

            return await next(e);
        }

        Handler enter = EnterAsync;
        return async e =>
        {
            var observer = new Observer(this, e);
            e.Exchange.Route.Observe(observer);
            var result = await Boundary.Call(enter, e);

            // Only delivery tells what the response is, and that must wait for the middleware further out.
            observer.AwaitsDelivery = result.NeedsDelivery && e.Exchange.WillDeliver;
            return observer.AwaitsDelivery ? result : await observer.TellAsync(result);
        };
    }
}

/// <summary>An app's hooks, with the event that they are to be given.</summary>
internal sealed record Observer(Hooks Hooks, Event Event)
{
    /// <summary>Whether its OnResponse hooks have yet to be told.</summary>
    public bool AwaitsDelivery { get; set; }

    public async ValueTask<Result> TellAsync(Result result)
    {
        foreach (var hook in Hooks.Response)
        {
            await hook(Event, Delivery.Without(result));
        }

        return result;
    }
}
