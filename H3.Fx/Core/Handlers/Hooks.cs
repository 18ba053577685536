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

        Handler enter = async e =>
        {
            e.Exchange.Observe(new(this, e));
            foreach (var hook in Request)
            {
                await hook(e);
            }

            return await next(e);
        };

        return async e =>
        {
            var result = await Boundary.Call(enter, e);
            foreach (var hook in Response)
            {
                await hook(e, result);
            }

            return result;
        };
    }
}
