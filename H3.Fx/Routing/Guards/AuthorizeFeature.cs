using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Policy;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>A guard made of ASP.NET Core's authorization policies.</summary>
public static class AuthorizeFeature
{
    private const string NeedsServices = "needs services.AddAuthorization() for its policy or roles.";

    extension(Middleware)
    {
        /// <summary>
        /// Lets in the users who meet a named policy, or by default any who are signed in. The others get the
        /// authentication scheme's challenge or refusal, or with no scheme a plain 401 or 403.
        /// </summary>
        public static Middleware Authorize(string? policyName = null) =>
            new Middleware(new Demands([new AuthorizeAttribute { Policy = policyName }], []).Around)
                .Describe(new GuardDescription { Policy = policyName });
    }

    /// <summary>The guard that a route's metadata demands, all that ASP.NET Core would enforce.</summary>
    internal static Middleware? For(RouteInfo route) => Demands.Of(route) is { } demands ? demands.Around : null;

    internal static string? Fault(RouteInfo route, IServiceProvider services)
    {
        if (Demands.Of(route) is not { AreSpecific: true } demands)
        {
            return null;
        }

        // Another provider may make its policies on demand.
        var policies = services.GetService<IAuthorizationPolicyProvider>();
        return policies is null ? NeedsServices
            : policies.GetType() != typeof(DefaultAuthorizationPolicyProvider) ? null
            : demands.Named.Select(demand => demand.Policy)
                .Where(name => !string.IsNullOrWhiteSpace(name) && policies.GetPolicyAsync(name).Result is null)
                .Select(name => $"names the authorization policy '{name}'. Add it in services.AddAuthorization(...).")
                .FirstOrDefault();
    }

    private static bool IsSignedIn(Event e) => e.User.Identities.Any(identity => identity.IsAuthenticated);

    private static async Task<Event> AuthenticateAsync(Event e, AuthorizationPolicy policy)
    {
        var evaluator = e.Services.GetRequiredService<IPolicyEvaluator>();
        var found = await evaluator.AuthenticateAsync(policy, DetachedEvent.ForGuard(e));
        return e.WithUser(found.Principal ?? new(new ClaimsIdentity()));
    }

    /// <summary>
    /// The resource is the HttpContext, as in Minimal APIs. Handlers that are declared for an <see cref="Event"/> are
    /// given that, and their verdicts count alike.
    /// </summary>
    private static async Task<bool> IsAllowedAsync(Event e, AuthorizationPolicy policy)
    {
        var http = DetachedEvent.ForGuard(e);
        using var route = new RouteAsEndpoint(http, e);
        var byEvent = new AuthorizationHandlerContext(policy.Requirements, e.User, e);
        var all = await e.Services.GetRequiredService<IAuthorizationHandlerProvider>().GetHandlersAsync(byEvent);
        foreach (var handler in all.Concat(policy.Requirements.OfType<IAuthorizationHandler>()).Where(IsForEvents))
        {
            await handler.HandleAsync(byEvent);
        }

        var service = e.Services.GetRequiredService<IAuthorizationService>();
        var verdict = await service.AuthorizeAsync(e.User, http, policy);
        return !byEvent.HasFailed && (verdict.Succeeded
            || (verdict.Failure is { FailCalled: false, FailedRequirements: var unmet }
                && unmet.Any() && !unmet.Intersect(byEvent.PendingRequirements).Any()));
    }

    private static bool IsForEvents(IAuthorizationHandler handler)
    {
        var type = handler.GetType();
        while (type is not null
            && !(type.IsGenericType && type.GetGenericTypeDefinition() == typeof(AuthorizationHandler<,>)))
        {
            type = type.BaseType;
        }

        return type?.GenericTypeArguments[1] == typeof(Event);
    }

    private static async Task<Result> RefusalAsync(Event e, string[] schemes)
    {
        var hasScheme = schemes is not []
            || (e.Services.GetService<IAuthenticationSchemeProvider>() is { } all
                && await all.GetDefaultChallengeSchemeAsync() is not null);
        var refusal = IsSignedIn(e) ? Results.Forbid(null, schemes) : Results.Challenge(null, schemes);
        return !hasScheme ? Result.Error(IsSignedIn(e) ? 403 : 401) : Result.Capture(async http =>
        {
            using var route = new RouteAsEndpoint(http, e);
            await refusal.ExecuteAsync(http);
        });
    }

    private sealed record Demands(IAuthorizeData[] Named, AuthorizationPolicy[] Own)
    {
        public bool AreSpecific => Own is not []
            || Named.Any(demand => (demand.Policy ?? demand.Roles ?? demand.AuthenticationSchemes) is not null);

        public static Demands? Of(RouteInfo route)
        {
            var named = route.Metadata.OfType<IAuthorizeData>().ToArray();
            var own = route.Metadata.OfType<IAuthorizationRequirementData>()
                .SelectMany(data => data.GetRequirements())
                .Select(requirement => new AuthorizationPolicy([requirement], []))
                .Concat(route.Metadata.OfType<AuthorizationPolicy>())
                .ToArray();
            var isOpen = (named is [] && own is []) || route.GetMetadata<IAllowAnonymous>() is not null;
            return isOpen ? null : new(named, own);
        }

        public Handler Around(Handler next) => async e =>
        {
            // A policy may let a request in that has no user or credentials, and a cache further out cannot tell.
            e.KeepPrivate();
            if (e.Services.GetService<IAuthorizationPolicyProvider>() is not { } policies)
            {
                return AreSpecific ? throw new InvalidOperationException($"'{e}' {NeedsServices}")
                    : IsSignedIn(e) ? await Boundary.Call(next, e)
                    : await RefusalAsync(e, []);
            }

            // Combined apart, since a bare attribute beside a policy would no longer stand for the default one.
            var named = Named is [] ? null : await AuthorizationPolicy.CombineAsync(policies, Named);
            var policy = AuthorizationPolicy.Combine(named is null ? Own : [named, .. Own]);
            e = policy.AuthenticationSchemes is [] ? e : await AuthenticateAsync(e, policy);
            return await IsAllowedAsync(e, policy)
                ? await Boundary.Call(next, e)
                : await RefusalAsync(e, [.. policy.AuthenticationSchemes]);
        };
    }
}
