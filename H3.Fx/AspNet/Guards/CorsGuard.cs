using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Cors.Infrastructure;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A CORS policy in a route's metadata, applied by the platform's middleware.</summary>
internal static class CorsGuard
{
    private static readonly ClassicMiddleware Platform = new(web => web.UseCors());

    /// <summary>An origin must be allowed by the route and by each mount. The innermost policy then answers.</summary>
    public static Middleware? For(RouteInfo route) => route.EachLevel<ICorsMetadata>() is not [var own, ..] levels
        ? null
        : next =>
        {
            var endpoint = RouteEndpoints.With(route, item => item is ICorsMetadata, own);
            var guarded = own is IDisableCorsAttribute ? next : Platform.Around(next, endpoint);
            return async e => e.Headers[HeaderNames.Origin] is not { } origin ? await next(e)
                : (levels is [_] && !e.Exchange.Host.IsMounted) || await AreAllowedAsync(e, levels, origin)
                    ? await guarded(e)

                // The host's own UseCors cannot see this route, and would add its wider policy to our response.
                : e.Exchange.Host.IsMounted ? Result.Error(403, "Pages on that origin may not use this route.")
                : await next(e);
        };

    public static string? Fault(RouteInfo route, IServiceProvider services) => route.EachLevel<ICorsMetadata>()
        .Where(metadata => metadata is not IDisableCorsAttribute)
        .Select(metadata => Fault(metadata, services))
        .FirstOrDefault(fault => fault is not null);

    private static string? Fault(ICorsMetadata metadata, IServiceProvider services)
    {
        var provider = services.GetService<ICorsPolicyProvider>();
        return provider is null ? "has a CORS policy. Call services.AddCors(...), or use Middleware.Cors."
            : metadata is IEnableCorsAttribute { PolicyName: { } name } && provider is DefaultCorsPolicyProvider
                && services.GetRequiredService<IOptions<CorsOptions>>().Value.GetPolicy(name) is null
                ? $"names the CORS policy '{name}'. Add it in services.AddCors(...)."
            : null;
    }

    private static ValueTask<bool> AreAllowedAsync(Event e, IEnumerable<ICorsMetadata> levels, string origin) =>
        levels.ToAsyncEnumerable().AllAsync((metadata, _) => new(IsAllowedAsync(e, metadata, origin)));

    private static async Task<bool> IsAllowedAsync(Event e, ICorsMetadata metadata, string origin)
    {
        // The scheme is left out, since a proxy in front may have ended TLS.
        if (e.Headers["Sec-Fetch-Site"] == "same-origin"
            || (origin.Split("://") is [_, var host] && ResponseHeaders.Same(host, e.Host)))
        {
            return true;
        }

        var policy = metadata switch
        {
            ICorsPolicyMetadata own => own.Policy,
            IEnableCorsAttribute named => await CapturedCall.AskAsync(
                e,
                http => e.Services.GetRequiredService<ICorsPolicyProvider>().GetPolicyAsync(http, named.PolicyName)),
            _ => null,
        };
        return policy is not null && (policy.AllowAnyOrigin || policy.IsOriginAllowed(origin));
    }
}
