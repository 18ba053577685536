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
        var root = app.Under(prefix);
        var limits = SharedRateLimits.Of(root.Definition.Routes(""), host.ApplicationServices);
        return host.Use(next => limits?.Around(Compose, next) ?? Compose(next));

        RequestDelegate Compose(RequestDelegate next) =>
            AppHosting.Compose(root, host.ApplicationServices, next, isMounted: true);
    }
}
