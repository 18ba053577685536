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
        /// authentication scheme's challenge or refusal, or with no scheme a plain 401 or 403.
        /// </summary>
        public static Middleware Authorize(string? policyName = null) => Middleware.From(async (e, next) =>
        {
            if (e.Services.GetService<IAuthorizationPolicyProvider>() is not { } policies)
            {
                return policyName is not null
                    ? throw new InvalidOperationException("Policies need services.AddAuthorization().")
                    : IsSignedIn(e) ? await next(e)
                    : await RefusalAsync(e, []);
            }

            var policy = policyName is null
                ? await policies.GetDefaultPolicyAsync()
                : await policies.GetPolicyAsync(policyName)
                    ?? throw new InvalidOperationException($"There is no authorization policy '{policyName}'.");
            e = policy.AuthenticationSchemes is [] ? e : await AuthenticateAsync(e, policy);
            var verdict =
                await e.Services.GetRequiredService<IAuthorizationService>().AuthorizeAsync(e.User, e, policy);
            return verdict.Succeeded ? await next(e) : await RefusalAsync(e, [.. policy.AuthenticationSchemes]);
        });
    }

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
