using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>
/// A host's authorization middleware cannot see a mounted route. It may come after the app, or judge the request by an
/// endpoint of its own that matches too. So the app applies the fallback policy, unless the host is sure to have.
/// </summary>
internal static class FallbackPolicy
{
    private static readonly AuthorizationGuard Guard = new([]);

    /// <summary>Whether UseAuthorization has been called. If this key is renamed, the policy just runs twice.</summary>
    public static bool IsInFront(IApplicationBuilder host) =>
        host.Properties.ContainsKey("__AuthorizationMiddlewareSet");

    /// <summary>A function that adds the fallback policy to a route that has no authorization metadata.</summary>
    public static Func<RouteInfo, RouteInfo> For(IServiceProvider services, bool isInFront)
    {
        // Another provider may make its policies on demand.
        using var scope = services.GetService<IServiceScopeFactory>()?.CreateScope();
        if ((scope?.ServiceProvider ?? services).GetService<IAuthorizationPolicyProvider>() is not { } policies
            || (policies.GetType() == typeof(DefaultAuthorizationPolicyProvider)
                && policies.GetFallbackPolicyAsync().Result is null))
        {
            return route => route;
        }

        var guard = new Middleware(ApplyIfConfigured).When(e => !isInFront || EndpointWithOwnPolicy(e) is not null);
        return route => route.Items.Any(AuthorizationGuard.Reads) ? route : route with { HostGuard = guard };
    }

    /// <summary>Restores the default scheme's user, whom a fallback policy that names schemes has replaced.</summary>
    public static async Task UndoAsync(HttpContext http, Event e, IAuthorizationPolicyProvider policies)
    {
        if (e is { Exchange.Host.IsMounted: true, HasOwnUser: false }
            && await policies.GetFallbackPolicyAsync() is { AuthenticationSchemes: [_, ..] }
            && HasServerUser(e.Call))
        {
            var schemes = http.RequestServices.GetRequiredService<IAuthenticationSchemeProvider>();
            var hasDefault = await schemes.GetDefaultAuthenticateSchemeAsync() is not null;
            var found = hasDefault ? await http.AuthenticateAsync() : null;
            http.User = found?.Principal ?? new(new ClaimsIdentity());
        }
    }

    private static bool HasServerUser(CapturedCall? call) => call is null
        || (call is { Context.HasOwnUser: false, IsOfTheOuterUser: true } && HasServerUser(call.Outer));

    private static Handler ApplyIfConfigured(Handler next) => async e =>
    {
        if (await e.Services.GetRequiredService<IAuthorizationPolicyProvider>().GetFallbackPolicyAsync() is null)
        {
            return await next(e);
        }

        var isAdmitted = false;
        var result = await Guard.Around(admitted =>
        {
            isAdmitted = true;
            return next(admitted);
        })(e);
        return isAdmitted || !HostHasCloserMatch(e) ? result : Result.Pass();
    };

    private static HostEndpoint? EndpointWithOwnPolicy(Event e) => e.Exchange.Read(null, 0, static (http, _) =>
        http.GetEndpoint() is { } endpoint && endpoint.Metadata.Any(AuthorizationGuard.Reads) ? endpoint : null);

    // A route for many paths, as of static files, might have declined. Refusing would close the host's sign-in page.
    private static bool HostHasCloserMatch(Event e) => EndpointWithOwnPolicy(e) is RouteEndpoint endpoint
        && !endpoint.RoutePattern.Parameters.Any(parameter => parameter.IsCatchAll)
        && (e.Route!.Pattern.Contains('*') || (endpoint.RoutePattern.Parameters is [] && e.Params.Count > 0));
}
