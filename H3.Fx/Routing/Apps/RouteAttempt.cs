using System.Collections.Concurrent;

namespace H3.Fx;

/// <summary>
/// One run of an app's middleware, for the route that it is shown. A guard that reads metadata must see the route that
/// answers. So if that turns out to be one with other metadata, this run is ended and dropped, and another begins.
/// </summary>
/// <remarks>
/// An app within a handler, by <c>ToHandler</c>, takes part: its route's metadata is shown as the outer route's.
/// </remarks>
internal sealed class RouteAttempt(
    Pipeline app, RouteMatch<Endpoint> match, RouteInfo? nested, DeclinedRoutes declined)
{
    private static readonly EventKey<RouteAttempt> Key = new();

    // Not a Pass, which would set off the fallbacks that are meant for when no route answers.
    private static readonly Result Dropped = new Result.Error(404) { IsReroute = true };

    private volatile RouteAttempt? _next;

    public DeclinedRoutes Declined => declined;

    private Pipeline App => app;

    private RouteInfo? Nested => nested;

    private RouteMatch<Endpoint> Shown => nested is null ? match : match with { Value = match.Value.Around(nested) };

    // What a lazy handler holds is not known at the start.
    public static bool HasNestedMetadata(RouteInfo route) =>
        Description.Of(route.Handler).Notes.Any(note => note is Pipeline { HasMetadata: true } or LazyHandler);

    public static RouteAttempt? Of(Pipeline app, Event e) =>
        e.TryGet(Key, out var last) && last.App == app ? last : null;

    /// <summary>Runs an app's middleware for the event's route, and for as many more as it takes.</summary>
    public static async ValueTask<Result> RunAsync(Pipeline app, Handler middleware, Event e)
    {
        if (e.Endpoint is not { } endpoint)
        {
            return await middleware(e);
        }

        var outer = e.TryGet(Key, out var last) && Holds(last.Shown.Value.Route.Handler, app) ? last : null;
        var declined = outer?.Declined ?? new();
        var first = declined.Has(endpoint.Route)
            ? app.Matches(e).FirstOrDefault(match => !declined.Has(match.Value.Route))
            : new(endpoint.Route.Method, endpoint.Route.Pattern, endpoint, e.Params);
        var attempt = first.Value is null ? null
            : outer?.Nested is { } shown && ReferenceEquals(shown.Own, first.Value.Route)
                ? new(app, first, shown.Nested, declined)
                : For(app, first, e, declined);
        for (var before = e.Exchange.Route; attempt is not null; attempt = attempt._next)
        {
            if (outer?.RestartForNested(attempt.Shown.Value.Route, e) is { } restart)
            {
                return restart;
            }

            e.Exchange.Route = before;
            var result = await Boundary.Call(middleware, app.Enter(e, attempt.Shown).With(Key, attempt));
            if (attempt._next is null)
            {
                return result is Result.Pass ? attempt.GiveUp(outer, e) ?? result : result;
            }
        }

        return Result.Pass();
    }

    /// <summary>Gives the result that ends this run, unless its middleware cannot tell the next route apart.</summary>
    public Result? RestartFor(RouteMatch<Endpoint> route, Event e) =>
        e.Route!.HasActiveMetadata || route.Value.Route.HasActiveMetadata || HasNestedMetadata(route.Value.Route)
            ? Restart(For(app, route, e, declined))
            : null;

    private static bool Holds(Handler handler, Pipeline app) => Description.Of(handler).Notes
        .Any(note => note == app || (note is LazyHandler { Built: { } built } && Holds(built, app)));

    // Only the apps that are sure to be asked first: no other handler may answer under their metadata.
    private static RouteAttempt For(
        Pipeline app, RouteMatch<Endpoint> match, Event e, DeclinedRoutes declined)
    {
        var nested = Description.Of(match.Value.Route.Handler).Leading.TakeWhile(part => part is Pipeline)
            .Cast<Pipeline>()
            .SelectMany(inner => inner.Matches(e), (inner, found) => (inner, found))
            .Where(pair => !declined.Has(pair.found.Value.Route))
            .Select(pair => For(pair.inner, pair.found, e, declined).Shown.Value.Route)
            .FirstOrDefault();
        return new(app, match, nested is { HasActiveMetadata: true } ? nested : null, declined);
    }

    /// <summary>The same, for the route that an app within the handler is about to try, or null for none.</summary>
    private Result? RestartForNested(RouteInfo? route, Event e) =>
        route is { HasActiveMetadata: true } && !ReferenceEquals(route, nested)
            ? Restart(new(app, match, route, declined))
            : declined.Has(nested) ? Restart(For(app, match, e, declined)) : null;

    private Result? GiveUp(RouteAttempt? outer, Event e)
    {
        declined.Add(match.Value.Route);
        return outer?.RestartForNested(null, e);
    }

    private Result Restart(RouteAttempt next)
    {
        _next = next;
        return Dropped;
    }
}

/// <summary>The routes that have declined a request, and are not asked again when middleware starts over.</summary>
internal sealed class DeclinedRoutes
{
    private readonly ConcurrentStack<RouteInfo> _routes = new();

    public void Add(RouteInfo route) => _routes.Push(route.Own);

    public bool Has(RouteInfo? route) => route is not null && !_routes.IsEmpty && _routes.Any(route.Shows);
}
