using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>The limit for every request, on a server of the app's own.</summary>
internal static class GlobalRateLimit
{
    /// <summary>Whether there is a global limiter that the app does not apply to all requests by itself.</summary>
    public static bool IsNeeded(AppDefinition app, IServiceProvider services) =>
        services.GetService<IOptions<RateLimiterOptions>>()?.Value.GlobalLimiter is not null
        && !app.Layers.Any(layer => layer is { Scope: null, Middleware.Target: ClassicMiddleware classic }
            && classic.For(services).HasRateLimiter);

    public static RequestDelegate Around(RequestDelegate app, IServiceProvider services)
    {
        var builder = new ApplicationBuilder(services);
        builder.UseRateLimiter().Run(app);
        return builder.Build();
    }
}
