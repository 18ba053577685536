using System.Runtime.CompilerServices;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.RateLimiting;

namespace H3.Fx;

/// <summary>
/// Counts a mounted route's request against the host's global limit, where the host's middleware has not. The permit
/// stays with a request that the app declines, so that middleware further on does not count it again.
/// </summary>
internal sealed class GlobalPermit
{
    private static readonly GlobalPermit HeldByHost = new();
    private static readonly ClassicMiddleware Platform = new(web => web.UseRateLimiter());

    private RateLimitLease? _lease;

    /// <summary>Goes in front of the app's own middleware.</summary>
    public static Handler Guard(Handler next)
    {
        var limited = new ConditionalWeakTable<RouteInfo, Handler>();
        return e => e.Endpoint?.Route is { } route && e.Exchange.Root == e.Exchange && e.Read(NeedsLease)
            ? limited.GetValue(route, Limit)(e)
            : next(e);

        Handler Limit(RouteInfo route) =>
            Platform.Around(next, RouteEndpoints.With(route, item => item is EnableRateLimitingAttribute));
    }

    /// <summary>Goes around the app and the rest of the host's pipeline.</summary>
    public static RequestDelegate Around(RequestDelegate app) =>
        http => http.Features.Get<GlobalPermit>() is null ? HoldAsync(http, app) : app(http);

    public static bool IsHeld(HttpContext http) => http.Features.Get<GlobalPermit>()?._lease is not null;

    /// <summary>Records the global limiter's lease, and gives the one for the calling middleware to dispose.</summary>
    public static RateLimitLease Note(HttpContext http, RateLimitLease lease)
    {
        if (lease.IsAcquired && NeedsLease(http))
        {
            http.Features.Get<GlobalPermit>()!._lease = lease;
            return new PlainLease(isAcquired: true);
        }

        if (lease.IsAcquired)
        {
            http.Features.Set(HeldByHost);
        }

        return lease;
    }

    private static bool NeedsLease(HttpContext http) =>
        http.Features.Get<GlobalPermit>() is { _lease: null } permit && permit != HeldByHost;

    private static async Task HoldAsync(HttpContext http, RequestDelegate app)
    {
        var permit = new GlobalPermit();
        http.Features.Set(permit);
        try
        {
            await app(http);
        }
        finally
        {
            permit._lease?.Dispose();
            http.Features.Set<GlobalPermit>(null);
        }
    }
}
