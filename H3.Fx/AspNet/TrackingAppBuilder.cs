using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.AspNetCore.RateLimiting;

namespace H3.Fx;

/// <summary>
/// Notes on each request that it has met middleware which enforces its route's metadata, and leaves no sign of that by
/// itself. A guard would otherwise count the request twice, or time it twice, as it does if this fails to tell.
/// </summary>
internal sealed class TrackingAppBuilder(IApplicationBuilder builder, HashSet<Type> seen) : IApplicationBuilder
{
    // The middleware's own classes are not public, so each kind goes by the options that stand beside it.
    public static Type RateLimiter => typeof(RateLimiterOptions);

    public static Type Timeouts => typeof(RequestTimeoutOptions);

    /// <summary>The kinds that the pipeline has, once it is built.</summary>
    public IReadOnlySet<Type> Seen => seen;

    public IServiceProvider ApplicationServices
    {
        get => builder.ApplicationServices;
        set => builder.ApplicationServices = value;
    }

    public IFeatureCollection ServerFeatures => builder.ServerFeatures;

    public IDictionary<string, object?> Properties => builder.Properties;

    /// <summary>A guard that stands aside if middleware of a kind has seen this route.</summary>
    public static Middleware UnlessSeen(Type kind, Middleware guard) => next =>
    {
        var guarded = guard(next);
        return e => e.Read(static http => http.Features.Get<SeenMiddleware>())?.Has(kind, e.Endpoint?.Route) is true
            ? next(e)
            : guarded(e);
    };

    public IApplicationBuilder New() => new TrackingAppBuilder(builder.New(), []);

    public RequestDelegate Build() => builder.Build();

    public IApplicationBuilder Use(Func<RequestDelegate, RequestDelegate> middleware)
    {
        builder.Use(next => Watched(middleware(next)));
        return this;
    }

    private RequestDelegate Watched(RequestDelegate step)
    {
        var kind = Array.Find([RateLimiter, Timeouts], kind => kind.Namespace == step.Target?.GetType().Namespace);
        _ = kind is not null && seen.Add(kind);
        return kind is null ? step : Note;

        Task Note(HttpContext http)
        {
            http.Features.Set(
                new SeenMiddleware(kind, http.GetEvent().Endpoint?.Route, http.Features.Get<SeenMiddleware>()));
            return step(http);
        }
    }

    private sealed record SeenMiddleware(Type Kind, RouteInfo? Route, SeenMiddleware? Earlier)
    {
        public bool Has(Type kind, RouteInfo? route) =>
            (Kind == kind && (Route?.Shows(route) ?? route is null)) || Earlier?.Has(kind, route) is true;
    }
}
