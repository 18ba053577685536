using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>The rate limits of a route and its mounts, unless the app's own limiter has counted the request.</summary>
internal static class RateLimitGuard
{
    // The global limiter is for the host's own middleware, and would count a request twice.
    private static readonly ClassicMiddleware Platform = new(web => web
        .UseRateLimiter(OptionsWithoutGlobal(web.ApplicationServices))
        .Use((http, next) => http.Features.Get<HostContinuation>() is { } host ? host.RunAsync() : next(http)));

    // The route's own comes first, so that a request it refuses takes no permit from the mount's limit.
    public static IEnumerable<Middleware> For(RouteInfo route) => PoliciesOf(route).Select(policy =>
    {
        var endpoint = RouteEndpoints.With(route, item => item is EnableRateLimitingAttribute, policy);
        var guard = new Middleware(next => Platform.Around(next, endpoint)).When(e => !HasPermit(e, policy));
        return policy.PolicyName == route.GetMetadata<EnableRateLimitingAttribute>()!.PolicyName
            ? TrackingAppBuilder.UnlessSeen(TrackingAppBuilder.RateLimiter, guard)
            : guard;
    });

    public static string? Fault(RouteInfo route, IServiceProvider services, bool mayHaveOtherPolicies)
    {
        if (!PoliciesOf(route).Any())
        {
            return null;
        }

        try
        {
            Platform.For(services);
        }
        catch (InvalidOperationException)
        {
            return "has a rate limit. Call services.AddRateLimiter(...) with its policy.";
        }

        return NamesOf(route).Where(name => !mayHaveOtherPolicies && !HasPolicy(services, name))
            .Select(name => $"names the rate limit policy '{name}'. Add it in services.AddRateLimiter(...).")
            .FirstOrDefault();
    }

    public static IEnumerable<string> NamesOf(RouteInfo route) =>
        PoliciesOf(route).Select(policy => policy.PolicyName).OfType<string>();

    /// <summary>Runs some code with a permit for the host's endpoint, from the same budget as the routes'.</summary>
    public static async Task RunAsync(HttpContext http, IServiceProvider services, Func<Task> code)
    {
        var isAdmitted = false;
        http.Features.Set(new HostContinuation(() =>
        {
            isAdmitted = true;
            http.Features.Set<HostContinuation>(null);
            return code();
        }));
        await Platform.For(services).Pipeline(http);

        // An admitted request may be over by now, and its context must not be touched.
        if (!isAdmitted)
        {
            http.Features.Set<HostContinuation>(null);
        }
    }

    /// <summary>A route that answers in place of that endpoint needs no second permit of the policy.</summary>
    public static void NotePermit(HttpContext http, string policy) => http.Features.Set(new Permit(policy));

    /// <summary>The services for a limiter that stands behind the one that applies the global limit.</summary>
    public static IServiceProvider WithoutGlobal(IServiceProvider services) => new ServiceOverrides(services, type =>
        type == typeof(IOptions<RateLimiterOptions>) ? Options.Create(OptionsWithoutGlobal(services)) : null);

    public static bool HasPolicy(IServiceProvider services, string name)
    {
        // The options do not list their policies, but they refuse a second of one name.
        try
        {
            OptionsWithoutGlobal(services).AddPolicy(name, _ => RateLimitPartition.GetNoLimiter(0));
            return false;
        }
        catch (ArgumentException)
        {
            return true;
        }
    }

    private static bool HasPermit(Event e, EnableRateLimitingAttribute policy) => e.Exchange.Root == e.Exchange
        && e.Read(static http => http.Features.Get<Permit>()) is { } permit && permit.Policy == policy.PolicyName;

    private static IEnumerable<EnableRateLimitingAttribute> PoliciesOf(RouteInfo route) =>
        route.GetMetadata<DisableRateLimitingAttribute>() is null
            ? route.EachLevel<EnableRateLimitingAttribute>().DistinctBy(policy => policy.PolicyName ?? (object)policy)
            : [];

    private static RateLimiterOptions OptionsWithoutGlobal(IServiceProvider services)
    {
        var options = services.GetRequiredService<IOptionsFactory<RateLimiterOptions>>().Create(Options.DefaultName);
        options.GlobalLimiter = null;
        return options;
    }

    private sealed record Permit(string Policy);

    /// <summary>What runs behind the limiter in place of a route, when the permit is for the host's endpoint.</summary>
    private sealed record HostContinuation(Func<Task> RunAsync);
}
