using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>Puts an <see cref="App"/> into an existing ASP.NET Core pipeline.</summary>
public static class AspNetMounting
{
    /// <inheritdoc cref="Mount(IApplicationBuilder, string, App)"/>
    public static IApplicationBuilder Mount(this IApplicationBuilder host, App app) => host.Mount("/", app);

    /// <summary>
    /// Lets the app answer its own routes at this point in the pipeline. Its middleware and hooks run for those routes
    /// only, and whatever it declines goes on to the rest of the pipeline.
    /// </summary>
    public static IApplicationBuilder Mount(this IApplicationBuilder host, string prefix, App app)
    {
        var (root, services) = (app.Under(prefix), host.ApplicationServices);
        var isLimited = HostRateLimiter.Install(root.Definition.Routes(""), services);
        var followsAuthorization = FallbackPolicy.IsInFront(host);
        return host.Use(next => isLimited && GlobalRateLimit.IsNeeded(app.Definition, services)
            ? GlobalPermit.Around(Compose(root.Use(GlobalPermit.Guard), next))
            : Compose(root, next));

        RequestDelegate Compose(App whole, RequestDelegate next) =>
            AppHosting.Compose(whole, services, next, isMounted: true, followsAuthorization);
    }
}
