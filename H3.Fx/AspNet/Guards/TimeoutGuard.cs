using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>The request timeouts of a route and its mounts, applied by the platform's middleware.</summary>
internal static class TimeoutGuard
{
    private static readonly ClassicMiddleware Platform = new(web => web.UseRequestTimeouts());

    public static IEnumerable<Middleware> For(RouteInfo route) => route.EachLevel(AsTimeout) switch
    {
        [_] => [TrackingAppBuilder.UnlessSeen(TrackingAppBuilder.Timeouts, Platform.Around)],
        var several => several.Reverse()
            .Select(timeout => RouteEndpoints.With(route, item => AsTimeout(item) is not null, timeout))
            .Select(endpoint => new Middleware(next => Platform.Around(next, endpoint))),
    };

    public static string? Fault(RouteInfo route, IServiceProvider services)
    {
        if (route.EachLevel(AsTimeout) is not [_, ..] timeouts)
        {
            return null;
        }

        try
        {
            Platform.For(services);
        }
        catch (InvalidOperationException)
        {
            return "has a request timeout. Call services.AddRequestTimeouts(), or use Middleware.Timeout.";
        }

        var known = services.GetRequiredService<IOptions<RequestTimeoutOptions>>().Value.Policies;
        return timeouts.OfType<RequestTimeoutAttribute>().Select(timeout => timeout.PolicyName)
            .Where(name => name is not null && !known.ContainsKey(name))
            .Select(name => $"names the timeout policy '{name}'. Add it in services.AddRequestTimeouts(...).")
            .FirstOrDefault();
    }

    private static object? AsTimeout(object item) =>
        item is RequestTimeoutAttribute or RequestTimeoutPolicy ? item : null;
}
