using System.Runtime.CompilerServices;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.AspNetCore.Routing;

namespace H3.Fx;

/// <summary>
/// The policies that both routes and the host's endpoints may name. Each rate limiting middleware keeps its permits to
/// itself, and the host's cannot see our routes, so ours is the one that counts both.
/// </summary>
internal sealed class SharedRateLimits
{
    private readonly ConditionalWeakTable<RouteEndpoint, RouteEndpoint> _unlimited = [];
    private readonly IServiceProvider _services;

    public SharedRateLimits(RateLimiterOptions options, IServiceProvider services)
    {
        _services = services;
        var onRejected = options.OnRejected;
        options.OnRejected = (rejected, token) =>
        {
            if (rejected.HttpContext.Features.Get<IHttpResponseFeature>() is not FrozenStatus frozen)
            {
                return onRejected?.Invoke(rejected, token) ?? default;
            }

            rejected.HttpContext.Features.Set(frozen.Inner);
            return default;
        };
    }

    public HashSet<string> Names { get; } = [];

    /// <summary>Whether the host's middleware has a request for an endpoint with such a policy.</summary>
    public bool Covers(HttpContext http) =>
        PolicyOf(http) is { } name && Names.Contains(name) && http.Features.Get<INativeCall>() is null;

    /// <summary>Runs our limiter, which holds a permit until the lease is disposed, or sends the refusal.</summary>
    /// <param name="http">The host's context.</param>
    /// <param name="global">The permit that the request has already, which ends with this one.</param>
    public async Task<RateLimitLease> AcquireAsync(HttpContext http, RateLimitLease global)
    {
        var (admitted, released) = (new TaskCompletionSource(), new TaskCompletionSource());
        var limiting = RateLimitGuard.RunAsync(http, _services, () =>
        {
            admitted.SetResult();
            return released.Task;
        });
        if (await Task.WhenAny(admitted.Task, limiting) == limiting)
        {
            global.Dispose();
            await limiting;
            http.Features.Set<IHttpResponseFeature>(new FrozenStatus(http.Features.Get<IHttpResponseFeature>()!));
            return new PlainLease(isAcquired: false);
        }

        // The host's middleware looks for the endpoint's policy next.
        RateLimitGuard.NotePermit(http, PolicyOf(http)!);
        http.SetEndpoint(_unlimited.GetValue((RouteEndpoint)http.GetEndpoint()!, WithoutLimit));
        return new PlainLease(isAcquired: true, () =>
        {
            released.TrySetResult();
            global.Dispose();
        });
    }

    private static string? PolicyOf(HttpContext http) =>
        http.GetEndpoint() is RouteEndpoint { RequestDelegate: not null } endpoint
            ? endpoint.Metadata.GetMetadata<EnableRateLimitingAttribute>()?.PolicyName
            : null;

    private static RouteEndpoint WithoutLimit(RouteEndpoint endpoint) => new(
        endpoint.RequestDelegate!, endpoint.RoutePattern, endpoint.Order,
        new(endpoint.Metadata.Where(item => item is not EnableRateLimitingAttribute)), endpoint.DisplayName);

    /// <summary>Keeps the host's middleware from refusing a request that ours has refused.</summary>
    private sealed class FrozenStatus(IHttpResponseFeature inner) : ResponseDecorator(inner)
    {
        public override int StatusCode { get => Inner.StatusCode; set { } }
    }
}
