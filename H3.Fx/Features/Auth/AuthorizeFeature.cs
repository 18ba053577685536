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
    extension(Middleware)
    {
        /// <summary>
        /// Lets in the users who meet a named policy, or by default any who are signed in. The others get the
        /// authentication scheme's challenge or refusal, or with no scheme a plain 401 or 403. A route with an
        /// <see cref="AllowAnonymousAttribute"/> in its metadata is open to all.
        /// </summary>
        public static Middleware Authorize(string? policyName = null) =>
            Guard([new AuthorizeAttribute { Policy = policyName }]);
    }

    /// <summary>The route's handler behind its own attributes, since an unenforced one would leave it open.</summary>
    internal static Handler GuardedHandler(RouteInfo route) =>
        route.Metadata.OfType<IAuthorizeData>().ToArray() is [_, ..] demands
            ? Guard(demands)(route.Handler)
            : route.Handler;

    private static Middleware Guard(IAuthorizeData[] demands) => Middleware.From(async (e, next) =>
    {
        if (e.Route?.GetMetadata<IAllowAnonymous>() is not null)
        {
            return await next(e);
        }

        if (e.Services.GetService<IAuthorizationPolicyProvider>() is not { } policies)
        {
            return demands.Any(demand => (demand.Policy ?? demand.Roles ?? demand.AuthenticationSchemes) is not null)
                ? throw new InvalidOperationException("Policies and roles need services.AddAuthorization().")
                : IsSignedIn(e) ? await next(e)
                : await RefusalAsync(e, []);
        }

        var policy = (await AuthorizationPolicy.CombineAsync(policies, demands))!;
        e = policy.AuthenticationSchemes is [] ? e : await AuthenticateAsync(e, policy);
        var verdict = await e.Services.GetRequiredService<IAuthorizationService>().AuthorizeAsync(e.User, e, policy);
        return verdict.Succeeded ? await next(e) : await RefusalAsync(e, [.. policy.AuthenticationSchemes]);
    });

    private static bool IsSignedIn(Event e) => e.User.Identities.Any(identity => identity.IsAuthenticated);

    private static async Task<Event> AuthenticateAsync(Event e, AuthorizationPolicy policy)
    {
        var evaluator = e.Services.GetRequiredService<IPolicyEvaluator>();
        var found = await e.Exchange.Read(http => evaluator.AuthenticateAsync(policy, http));
        return e.WithUser(found.Principal ?? new(new ClaimsIdentity()));
    }

    private static async Task<Result> RefusalAsync(Event e, string[] schemes)
    {
        var hasScheme = schemes is not []
            || (e.Services.GetService<IAuthenticationSchemeProvider>() is { } all
                && await all.GetDefaultChallengeSchemeAsync() is not null);
        return !hasScheme ? Result.Error(IsSignedIn(e) ? 403 : 401)
            : Result.Native(IsSignedIn(e) ? Results.Forbid(null, schemes) : Results.Challenge(null, schemes));
    }
}
