using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>The rate limits that reach beyond an app's routes.</summary>
internal static class HostRateLimits
{
    /// <summary>Whether there is a global limiter that the app does not apply to all requests by itself.</summary>
    public static bool NeedGlobal(AppDefinition app, IServiceProvider services) =>
        services.GetService<IOptions<RateLimiterOptions>>()?.Value.GlobalLimiter is not null
        && !app.Layers.Any(layer => layer is { Scope: null, Middleware.Target: ClassicMiddleware classic }
            && classic.For(services).HasRateLimiter);

    public static RequestDelegate Globally(RequestDelegate app, IServiceProvider services)
    {
        var builder = new ApplicationBuilder(services);
        builder.UseRateLimiter().Run(app);
        return builder.Build();
    }

    /// <summary>
    /// Makes the host's endpoints draw on the routes' budget for a policy that both name. Each rate limiting middleware
    /// keeps its permits to itself, and the host's cannot see our routes, so ours is the one that counts both.
    /// </summary>
    public static RequestDelegate ShareWith(
        RequestDelegate host, IEnumerable<RouteInfo> routes, IServiceProvider services)
    {
        var names = routes.SelectMany(RateLimitGuard.NamesOf).Distinct()
            .Where(name => RateLimitGuard.HasPolicy(services, name)).ToHashSet();
        var counted = new ConditionalWeakTable<HostEndpoint, HostEndpoint>();
        return names.Count == 0 ? host : http =>
        {
            // The host may choose its endpoint only further on.
            http.Features.Set<IEndpointFeature>(
                new MappedEndpoint(endpoint => counted.GetValue(endpoint, Count)) { Endpoint = http.GetEndpoint() });
            return host(http);
        };

        HostEndpoint Count(HostEndpoint endpoint) =>
            endpoint is RouteEndpoint { RequestDelegate: { } run, Metadata: var metadata } route
            && metadata.GetMetadata<EnableRateLimitingAttribute>()?.PolicyName is { } name && names.Contains(name)
            && metadata.GetMetadata<Counted>() is null
                ? new RouteEndpoint(
                    RateLimitGuard.Around(run, services), route.RoutePattern, route.Order,
                    new([.. metadata, new Counted()]), route.DisplayName)
                : endpoint;
    }

    /// <summary>Marks an endpoint for the other apps that the host has mounted.</summary>
    private sealed class Counted;

    private sealed class MappedEndpoint(Func<HostEndpoint, HostEndpoint> map) : IEndpointFeature
    {
        public HostEndpoint? Endpoint { get; set => field = value is null ? null : map(value); }
    }
}
