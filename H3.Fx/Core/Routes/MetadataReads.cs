using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>
/// What a request's middleware has looked for in metadata. An app that a lambda calls cannot be found beforehand, so a
/// guard or a cache outside it is shown another route, or none. This tells when one has missed what it looks for.
/// </summary>
internal static class MetadataReads
{
    // Two kinds that no item has: a cache has asked whether the route is guarded, and the route has called an app.
    private static readonly Type ByCache = typeof(RouteInfo);
    private static readonly Type ByApp = typeof(Endpoint);

    /// <param name="route">The route that was asked, or null if code was told that there is none.</param>
    /// <param name="kind">The type that it was asked for, which is object for the whole list.</param>
    public static void Note(RouteInfo? route, Type kind)
    {
        if (IsAspNets(kind) || AmbientRequest.Current is not { } exchange)
        {
            return;
        }

        exchange.Route.NoteRead(route, kind);
        Remember(exchange, route, kind);

        // Middleware may look only once it has the result.
        if (exchange is { IsAnswered: false, Route: { Checked: { } inner, Reads: var reads } }
            && reads.Contains((route, ByApp)) && Check(inner, reads))
        {
            exchange.Root.IsPrivate = true;
        }
    }

    public static void NoteCache(RouteInfo route) => Remember(AmbientRequest.Current, route, ByCache);

    /// <summary>An app is called. What earlier requests asked counts too: a guard may have kept the answer.</summary>
    public static void NoteCaller(Event e)
    {
        foreach (var kind in (e.Endpoint?.KindsRead ?? []).Append(ByApp))
        {
            e.Exchange.Route.NoteRead(e.Endpoint?.Route, kind);
        }
    }

    /// <summary>Refuses a request whose route a guard has missed, and keeps it from a cache that has.</summary>
    public static Middleware? GuardFor(RouteInfo route) => !route.HasGuardableItems ? null : next => e =>
    {
        // An app within ASP.NET Core code, itself within another app, has an exchange of its own.
        var outer = e.Exchange.Read(null, 0, static (http, _) => http.Features.Get<Event>()) ?? e;
        if (outer.Exchange != e.Exchange)
        {
            NoteCaller(outer);
            e.Exchange.Route.Reads.ToList().ForEach(read => outer.Exchange.Route.NoteRead(read.Route, read.Kind));
        }

        outer.Exchange.Route.Checked = e.Exchange.Route.Checked = route;

        // A cache's hit would skip a guard further in, which may be the only one that has seen the route.
        var reads = outer.Exchange.Route.Reads;
        var mayBeSkipped = Check(route, reads)
            || reads.Contains((null, typeof(object)))
            || reads.Any(read => read.Kind == ByCache && read.Route is { HasGuardableItems: false });
        return mayBeSkipped ? KeepPrivateAsync(next(e), e, outer) : next(e);
    };

    private static async ValueTask<Result> KeepPrivateAsync(ValueTask<Result> pending, Event e, Event outer)
    {
        var result = await pending;
        if (result is not Result.Pass)
        {
            e.KeepPrivate();
            outer.KeepPrivate();
        }

        return result;
    }

    private static void Remember(Exchange? exchange, RouteInfo? route, Type kind)
    {
        if (exchange?.Route.Endpoint is { } endpoint && ReferenceEquals(endpoint.Route, route))
        {
            ImmutableInterlocked.Update(ref endpoint.KindsRead, static (all, kind) => all.Add(kind), kind);
        }
    }

    /// <summary>Throws if an item has been missed, and gives true if other middleware has made up for that.</summary>
    private static bool Check(RouteInfo route, ImmutableHashSet<(RouteInfo? Route, Type Kind)> reads)
    {
        var isExcused = false;
        foreach (var item in route.Items.Where(item => item is not IDescriptiveMetadata && !IsAspNets(item.GetType())))
        {
            // Code that goes through the whole list may be after anything, so it excuses only another that does.
            var looks = reads.Where(read => read.Kind.IsInstanceOfType(item))
                .ToLookup(read => read.Route?.Items.Contains(item) is true, read => read.Kind);
            if (looks[false].Any(missed => !looks[true].Any(seen => seen != typeof(object) || missed == seen)))
            {
                throw new InvalidOperationException(
                    $"'{route}' has {item.GetType().Name}, which middleware has looked for without being shown this "
                    + "route. Mount its app, or make that a route's handler with no lambda between. If no guard acts "
                    + "on this metadata, have it implement IDescriptiveMetadata.");
            }

            isExcused |= looks.Contains(false);
        }

        return isExcused;
    }

    // A route enforces these itself.
    private static bool IsAspNets(Type type) =>
        type.Namespace?.StartsWith("Microsoft.AspNetCore", StringComparison.Ordinal) is true;
}
