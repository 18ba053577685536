using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>
/// Stands in for a host's global limiter, which is the only code of ours that its rate limiting middleware can be made
/// to call. It notes which requests have been counted, and gives the host's endpoints their permits from the routes'
/// budget.
/// </summary>
internal sealed class HostRateLimiter(RateLimiterOptions options, IServiceProvider services)
    : PartitionedRateLimiter<HttpContext>
{
    private readonly PartitionedRateLimiter<HttpContext>? _global = options.GlobalLimiter;
    private readonly SharedRateLimits _shared = new(options, services);

    /// <summary>Call it before the host's pipeline is built. Tells whether the host has a global limiter.</summary>
    public static bool Install(IEnumerable<RouteInfo> routes, IServiceProvider services)
    {
        var names = routes.SelectMany(RateLimitGuard.NamesOf).Distinct()
            .Where(name => RateLimitGuard.HasPolicy(services, name)).ToList();
        var options = services.GetService<IOptions<RateLimiterOptions>>()?.Value;
        if (options is null || (names is [] && options.GlobalLimiter is null))
        {
            return false;
        }

        var limiter = options.GlobalLimiter as HostRateLimiter ?? new(options, services);
        options.GlobalLimiter = limiter;
        limiter._shared.Names.UnionWith(names);
        return limiter._global is not null;
    }

    public override RateLimiterStatistics? GetStatistics(HttpContext resource) => _global?.GetStatistics(resource);

    // A shared budget can only be asked asynchronously, which the middleware does next.
    protected override RateLimitLease AttemptAcquireCore(HttpContext resource, int permitCount) =>
        _shared.Covers(resource) ? new PlainLease(isAcquired: false)
        : NeedsGlobalPermit(resource) ? GlobalPermit.Note(resource, _global!.AttemptAcquire(resource, permitCount))
        : new PlainLease(isAcquired: true);

    protected override async ValueTask<RateLimitLease> AcquireAsyncCore(
        HttpContext resource, int permitCount, CancellationToken cancellationToken)
    {
        var lease = NeedsGlobalPermit(resource)
            ? GlobalPermit.Note(resource, await _global!.AcquireAsync(resource, permitCount, cancellationToken))
            : new PlainLease(isAcquired: true);
        return lease.IsAcquired && _shared.Covers(resource) ? await _shared.AcquireAsync(resource, lease) : lease;
    }

    private bool NeedsGlobalPermit(HttpContext http) => _global is not null && !GlobalPermit.IsHeld(http);
}

/// <summary>A lease with no metadata.</summary>
internal sealed class PlainLease(bool isAcquired, Action? release = null) : RateLimitLease
{
    public override bool IsAcquired => isAcquired;

    public override IEnumerable<string> MetadataNames => [];

    public override bool TryGetMetadata(string metadataName, out object? metadata) => (metadata = null) is not null;

    protected override void Dispose(bool disposing)
    {
        release?.Invoke();
        base.Dispose(disposing);
    }
}
