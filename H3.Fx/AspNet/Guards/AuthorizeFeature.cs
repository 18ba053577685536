using Microsoft.AspNetCore.Authorization;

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
        public static Middleware Authorize(string? policyName = null) =>
            new Middleware(new AuthorizationGuard([new AuthorizeAttribute { Policy = policyName }]).Around)
                .Describe(new GuardDescription { Policy = policyName });
    }
}
