using System.Runtime.CompilerServices;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>
/// Makes the host's endpoints draw on the routes' budget for a policy that both name. Each rate limiting middleware
/// keeps its permits to itself, and the host's cannot see our routes, so ours is the one that counts both.
/// </summary>
internal sealed class SharedRateLimits
{
    private readonly ConditionalWeakTable<HostEndpoint, HostEndpoint> _counted = [];
    private readonly HashSet<string> _names;
    private readonly IServiceProvider _services;

    private SharedRateLimits(HashSet<string> names, IServiceProvider services) =>
        (_names, _services) = (names, services);

    /// <summary>Null if no route names a policy. Call it before the host's pipeline is built.</summary>
    public static SharedRateLimits? Of(IEnumerable<RouteInfo> routes, IServiceProvider services)
    {
        var names = routes.SelectMany(RateLimitGuard.NamesOf).Distinct()
            .Where(name => RateLimitGuard.HasPolicy(services, name)).ToHashSet();
        if (names.Count == 0)
        {
            return null;
        }

        var shared = new SharedRateLimits(names, services);
        var options = services.GetRequiredService<IOptions<RateLimiterOptions>>().Value;
        options.GlobalLimiter = new Observer(options.GlobalLimiter, shared.NoteCounted);
        return shared;
    }

    /// <param name="mount">Makes the app, given the rest of the host's pipeline.</param>
    /// <param name="rest">That rest.</param>
    public RequestDelegate Around(Func<RequestDelegate, RequestDelegate> mount, RequestDelegate rest)
    {
        var app = mount(http =>
        {
            http.Features.Get<Charge>()?.IsForTheHost = true;

            // The host may choose its endpoint only further on.
            http.Features.Set<IEndpointFeature>(
                new MappedEndpoint(found => _counted.GetValue(found, Count)) { Endpoint = http.GetEndpoint() });
            return rest(http);
        });
        return http =>
        {
            http.Features.Get<Charge>()?.IsForTheHost = false;
            return app(http);
        };
    }

    private bool IsShared(HostEndpoint endpoint) =>
        endpoint.Metadata.GetMetadata<EnableRateLimitingAttribute>()?.PolicyName is { } name && _names.Contains(name);

    private HostEndpoint Count(HostEndpoint endpoint)
    {
        if (endpoint is not RouteEndpoint { RequestDelegate: { } run } route
            || !IsShared(route) || route.Metadata.GetMetadata<Counted>() is not null)
        {
            return endpoint;
        }

        var limited = RateLimitGuard.Around(run, _services);
        return new RouteEndpoint(
            RunAsync, route.RoutePattern, route.Order, new([.. route.Metadata, new Counted()]), route.DisplayName);

        Task RunAsync(HttpContext http)
        {
            http.Features.Get<Charge>()?.IsPaid = true;
            return limited(http);
        }
    }

    private void NoteCounted(HttpContext http)
    {
        if (http.GetEndpoint() is RouteEndpoint endpoint && IsShared(endpoint)
            && http.Features.Get<Charge>() is null && http.Features.Get<INativeCall>() is null)
        {
            var charge = new Charge(http, endpoint, _services);
            http.Features.Set(charge);
            http.Response.OnCompleted(charge.PayAsync);
            if (!http.Response.HasStarted)
            {
                // Before the client can hear of it and ask again.
                http.Response.OnStarting(charge.PayAsync);
            }
        }
    }

    /// <summary>
    /// The permit for a request that the host's limiter has counted. It is taken here if the endpoint never runs, as
    /// after a failed login.
    /// </summary>
    private sealed class Charge(HttpContext http, HostEndpoint endpoint, IServiceProvider services)
    {
        public bool IsForTheHost { get; set; } = true;

        public bool IsPaid { get; set; }

        public Task PayAsync()
        {
            if (IsPaid || !IsForTheHost)
            {
                return Task.CompletedTask;
            }

            // The limiter neither queues nor answers a request that is cancelled.
            IsPaid = true;
            var features = new FeatureCollection(http.Features);
            features.Set<IEndpointFeature>(new MappedEndpoint(same => same) { Endpoint = endpoint });
            features.Set<IHttpRequestLifetimeFeature>(new HttpRequestLifetimeFeature { RequestAborted = new(true) });
            features.Set<IServiceProvidersFeature>(
                new ServiceProvidersFeature { RequestServices = http.RequestServices });
            return RateLimitGuard.Around(_ => Task.CompletedTask, services)(new DefaultHttpContext(features));
        }
    }

    /// <summary>The global limiter is the only code of ours that the host's middleware can be made to call.</summary>
    private sealed class Observer(PartitionedRateLimiter<HttpContext>? inner, Action<HttpContext> onAcquired)
        : PartitionedRateLimiter<HttpContext>
    {
        private static readonly RateLimiter NoLimit = RateLimitPartition.GetNoLimiter(0).Factory(0);

        public override RateLimiterStatistics? GetStatistics(HttpContext resource) => inner?.GetStatistics(resource);

        protected override RateLimitLease AttemptAcquireCore(HttpContext resource, int permitCount) =>
            Note(resource, inner?.AttemptAcquire(resource, permitCount) ?? NoLimit.AttemptAcquire());

        protected override async ValueTask<RateLimitLease> AcquireAsyncCore(
            HttpContext resource, int permitCount, CancellationToken cancellationToken) => Note(resource, inner is null
                ? NoLimit.AttemptAcquire()
                : await inner.AcquireAsync(resource, permitCount, cancellationToken));

        private RateLimitLease Note(HttpContext http, RateLimitLease lease)
        {
            if (lease.IsAcquired)
            {
                onAcquired(http);
            }

            return lease;
        }
    }

    /// <summary>Marks an endpoint for the other apps that the host has mounted.</summary>
    private sealed class Counted;

    private sealed class MappedEndpoint(Func<HostEndpoint, HostEndpoint> map) : IEndpointFeature
    {
        public HostEndpoint? Endpoint { get; set => field = value is null ? null : map(value); }
    }
}
