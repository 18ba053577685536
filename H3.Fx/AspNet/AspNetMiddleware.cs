using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>Uses ASP.NET Core's middleware inside an <see cref="App"/>.</summary>
public static class AspNetMiddleware
{
    extension(Middleware)
    {
        /// <summary>
        /// Classic middleware, such as <c>web => web.UseRateLimiter()</c>, around the handlers further in and the
        /// sending of the response. It sees the route's metadata as its endpoint's. Middleware further out sees the
        /// handlers' result with the headers that it has set, or else what it answers by itself.
        /// </summary>
        public static Middleware AspNet(Action<IApplicationBuilder> configure) =>
            new ClassicMiddleware(configure) { IsTheUsers = true }.Around;
    }
}

/// <summary>A classic pipeline. It is built once for each host, however many handlers it stands around.</summary>
internal sealed class ClassicMiddleware(Action<IApplicationBuilder> configure) : IComponent
{
    // Middleware is composed before there is a host, and classic middleware needs the host's services.
    private readonly ConditionalWeakTable<IServiceProvider, Lazy<Built>> _pipelines = [];

    /// <summary>Whether it may enforce a route's metadata by itself, which our own guards must then know.</summary>
    public bool IsTheUsers { get; init; }

    public Handler Around(Handler next) => Around(next, null);

    /// <param name="next">The handlers further in.</param>
    /// <param name="endpoint">What it is to see in place of all the route's metadata.</param>
    public Handler Around(Handler next, HostEndpoint? endpoint) => e =>
    {
        var pipeline = For(e.Exchange.Host.Services, e.Exchange.Host.LimitsGlobally).Pipeline;
        return CapturedCall.RunAsync(e, next, http =>
        {
            RouteEndpoints.Show(http, endpoint);
            return pipeline(http);
        });
    };

    public Built For(IServiceProvider services, bool isLimitedGlobally = false) =>
        _pipelines.GetValue(services, services => new(() => Build(services, isLimitedGlobally))).Value;

    private Built Build(IServiceProvider services, bool isLimitedGlobally)
    {
        var plain = new ApplicationBuilder(isLimitedGlobally ? RateLimitGuard.WithoutGlobal(services) : services);
        var tracking = new TrackingAppBuilder(plain, []);
        configure(IsTheUsers ? tracking : plain);
        plain.Run(CapturedCall.ContinueAsync);
        return new(plain.Build(), tracking.Seen.Contains(TrackingAppBuilder.RateLimiter));
    }

    public sealed record Built(RequestDelegate Pipeline, bool HasRateLimiter);
}
