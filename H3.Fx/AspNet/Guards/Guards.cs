using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Mvc.Filters;
using Microsoft.AspNetCore.Routing;

namespace H3.Fx;

/// <summary>ASP.NET Core's protective metadata on a route. Each kind is enforced, or stops the start.</summary>
internal static class Guards
{
    /// <summary>
    /// The route's handler behind its guards, in the order of a usual pipeline. Where a route and a mount both have one
    /// of a kind, both hold.
    /// </summary>
    public static Handler Around(RouteInfo route) => route is { Items.IsEmpty: true, HostGuard: null }
        ? route.Handler
        : Of(route).OfType<Middleware>().Reverse()
            .Aggregate(route.Handler, (next, guard) => Boundary.Apply(guard, next));

    /// <summary>Throws unless the host has what each route's guards need.</summary>
    /// <param name="routes">The routes.</param>
    /// <param name="services">The host's services.</param>
    /// <param name="hasClassicMiddleware">Whether the app may have policies that the services do not know of.</param>
    public static void Check(IEnumerable<RouteInfo> routes, IServiceProvider services, bool hasClassicMiddleware)
    {
        foreach (var route in routes.Where(route => !route.Items.IsEmpty))
        {
            var fault = Unsupported(route)
                ?? CorsGuard.Fault(route, services)
                ?? TimeoutGuard.Fault(route, services)
                ?? RateLimitGuard.Fault(route, services, hasClassicMiddleware)
                ?? AuthorizationGuard.Fault(route, services)
                ?? AntiforgeryGuard.Fault(route, services);
            if (fault is not null)
            {
                throw new StartupException($"The route '{route}' {fault}");
            }
        }
    }

    private static Middleware?[] Of(RouteInfo route) =>
    [
        Unsupported(route) is { } fault ? _ => _ => throw new InvalidOperationException($"'{route}' {fault}") : null,
        .. route.EachLevel<IHostMetadata>().Select(Hosts),
        MetadataReads.GuardFor(route),
        CorsGuard.For(route),
        .. TimeoutGuard.For(route),
        .. RateLimitGuard.For(route),
        route.HostGuard,
        .. AuthorizationGuard.For(route),
        SizeLimits.For(route),
        AntiforgeryGuard.For(route),
    ];

    private static string? Unsupported(RouteInfo route) => SizeLimits.Fault(route) ?? route.Items
        .Where(item => item is IAuthorizationFilter or IAsyncAuthorizationFilter or IActionFilter or IAsyncActionFilter
            or ServiceFilterAttribute or TypeFilterAttribute)
        .Select(item => $"has {item.GetType().Name}, an MVC filter, which nothing here would run. Use middleware or a "
            + "policy in its place, such as Middleware.AspNet(web => web.UseHttpsRedirection()).")
        .FirstOrDefault();

    // As in endpoint routing, the route does not exist for another host.
    private static Middleware? Hosts(IHostMetadata metadata) => metadata.Hosts is [_, ..] hosts
        ? next => next.When(e => hosts.Any(pattern => Matches(e.Url, pattern)))
        : null;

    private static bool Matches(Uri url, string pattern)
    {
        var split = pattern.LastIndexOf(':') is var colon && colon > pattern.LastIndexOf(']') ? colon : pattern.Length;
        var (host, port) = (pattern[..split], pattern[split..].TrimStart(':'));
        return (port is "" or "*" || port == $"{url.Port}")
            && HostString.MatchesAny(url.HostNameType == UriHostNameType.Dns ? url.IdnHost : url.Host, [host]);
    }
}
