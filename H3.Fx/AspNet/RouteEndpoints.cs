using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>Shows ASP.NET Core code a route's metadata and values as its endpoint's.</summary>
internal static class RouteEndpoints
{
    // One for each route, since policies are cached by it.
    private static readonly ConditionalWeakTable<RouteInfo, HostEndpoint> Whole = [];

    /// <summary>The route as a guard is to see it: with these pieces of one kind of metadata, and no others.</summary>
    public static HostEndpoint With(RouteInfo? route, Func<object, bool> isOfTheKind, params object[] pieces) =>
        new(null, new([.. (route?.Items ?? []).Where(item => !isOfTheKind(item)), .. pieces]), $"{route}");

    /// <param name="http">A call's own context.</param>
    /// <param name="endpoint">What to show in place of all the route's metadata.</param>
    public static void Show(HttpContext http, HostEndpoint? endpoint = null)
    {
        var e = http.GetEvent();
        if (e.Endpoint?.Route is { } route)
        {
            endpoint ??= Whole.GetValue(route, static route => With(route, _ => false, OutputCacheLock.For(route)));
            http.Request.RouteValues = new(e.Params.Select(pair => KeyValuePair.Create(pair.Key, (object?)pair.Value)));
        }

        http.SetEndpoint(endpoint ?? http.GetEndpoint());
    }
}
