namespace H3.Fx;

/// <summary>Limits middleware to the paths at and below a pattern, as the router itself matches them.</summary>
internal static class Scope
{
    public static Middleware Limit(Middleware middleware, RoutePattern pattern)
    {
        // Lenient about slashes even in a strict app: a guard may run too often, but never too seldom.
        var router = new Router<bool>();
        router.Add(MethodSet.Any, AndBelow(pattern), true);
        var routeParams = new EventKey<RouteParams>();

        return next =>
        {
            // The middleware sees the scope's parameters too; the handlers further in see only their own again.
            var scoped = Boundary.Apply(middleware, e => next(e.WithRoute(e.Endpoint, e.Get(routeParams))));
            return e => router.Find(e.Method, e.Path) is { } match
                ? scoped(e.With(routeParams, e.Params).WithRoute(e.Endpoint, match.Params.Over(e.Params)))
                : next(e);
        };
    }

    private static RoutePattern AndBelow(RoutePattern pattern) => new(
        pattern.Text,
        pattern.Segments is [.. var before, { Kind: SegmentKind.Rest } rest]
            ? before.Add(rest with { IsOptional = true })
            : pattern.Segments.Add(new(SegmentKind.Rest, "", []) { IsOptional = true }));
}
