using System.Security.Claims;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.RateLimiting;

namespace H3.Fx.Tests.AspNetInterop.Guards.Differential;

/// <summary>The users, policies, limits and metadata that scenarios are made of.</summary>
internal static class ScenarioData
{
    public static readonly Dictionary<string, Claim[]> Users = new()
    {
        ["ada"] = [new(ClaimTypes.Role, "admin"), new(ClaimTypes.Role, "staff"), new("plan", "paid")],
        ["bob"] = [new(ClaimTypes.Role, "staff"), new("plan", "free")],
        ["eve"] = [new("plan", "paid")],
    };

    public static readonly Dictionary<string, AuthorizationPolicy> Policies = new()
    {
        ["anyone"] = Policy().RequireAssertion(_ => true).Build(),
        ["signed in"] = Policy().RequireAuthenticatedUser().Build(),
        ["admin"] = Policy().RequireRole("admin").Build(),
        ["staff"] = Policy().RequireRole("staff").Build(),
        ["paid"] = Policy().RequireClaim("plan", "paid").Build(),
        ["signed in by b"] = Policy("b").RequireAuthenticatedUser().Build(),
        ["staff by a"] = Policy("a").RequireRole("staff").Build(),
        ["paid by a or b"] = Policy("a", "b").RequireClaim("plan", "paid").Build(),
    };

    public static readonly Dictionary<string, (Uses Kind, object Value)> Metadata = new()
    {
        ["AllowAnonymous"] = (Uses.Policies, new AllowAnonymousAttribute()),
        ["Authorize"] = (Uses.Policies, new AuthorizeAttribute()),
        ["Authorize(anyone)"] = (Uses.Policies, new AuthorizeAttribute("anyone")),
        ["Authorize(admin)"] = (Uses.Policies, new AuthorizeAttribute("admin")),
        ["Authorize(paid)"] = (Uses.Policies, new AuthorizeAttribute("paid")),
        ["Authorize(Roles = admin,staff)"] = (Uses.Policies, new AuthorizeAttribute { Roles = "admin,staff" }),
        ["Policy(staff)"] = (Uses.Policies, Policies["staff"]),
        ["Policy(anyone)"] = (Uses.Policies, Policies["anyone"]),
        ["RequirementData(paid)"] = (Uses.Policies, new PaidPlan()),
        ["Authorize(signed in by b)"] = (Uses.Schemes, new AuthorizeAttribute("signed in by b")),
        ["Authorize(staff by a)"] = (Uses.Schemes, new AuthorizeAttribute("staff by a")),
        ["Authorize(Schemes = b)"] = (Uses.Schemes, new AuthorizeAttribute { AuthenticationSchemes = "b" }),
        ["Policy(paid by a or b)"] = (Uses.Schemes, Policies["paid by a or b"]),
        ["RateLimit(1)"] = (Uses.RateLimits, new EnableRateLimitingAttribute("1")),
        ["RateLimit(4)"] = (Uses.RateLimits, new EnableRateLimitingAttribute("4")),
        ["RateLimit(100)"] = (Uses.RateLimits, new EnableRateLimitingAttribute("100")),
        ["RateLimit(2 for each a)"] = (Uses.RateLimits, new EnableRateLimitingAttribute("2 for each a")),
        ["DisableRateLimiting"] = (Uses.RateLimits, new DisableRateLimitingAttribute()),
        ["SizeLimit(1)"] = (Uses.SizeLimits, new RequestSizeLimitAttribute(1)),
        ["SizeLimit(100)"] = (Uses.SizeLimits, new RequestSizeLimitAttribute(100)),
        ["SizeLimit(1000)"] = (Uses.SizeLimits, new RequestSizeLimitAttribute(1000)),
        ["DisableSizeLimit"] = (Uses.SizeLimits, new DisableRequestSizeLimitAttribute()),
    };

    public static string[] Names(Uses kinds) => [.. Metadata.Keys.Where(name => kinds.HasFlag(Metadata[name].Kind))];

    public static object[] Resolve(IEnumerable<string> names) => [.. names.Select(name => Metadata[name].Value)];

    public static string[] DefaultPolicies(Uses uses) =>
        ["signed in", "staff", uses.HasFlag(Uses.Schemes) ? "signed in by b" : "signed in"];

    public static string?[] FallbackPolicies(Uses uses) =>
        uses.HasFlag(Uses.FallbackWithSchemes) ? ["signed in by b", "staff by a", "paid by a or b"]
        : uses.HasFlag(Uses.FallbackPolicy) ? [null, "signed in", "staff", "paid"]
        : [null];

    public static void AddRateLimits(RateLimiterOptions options) => options
        .AddPolicy("1", _ => Window("", 1))
        .AddPolicy("4", _ => Window("", 4))
        .AddPolicy("100", _ => Window("", 100))
        .AddPolicy("2 for each a", http => Window($"{http.Request.Headers["User-a"]}", 2));

    /// <summary>No permit returns during a test, and no request waits, so counts are exact.</summary>
    public static RateLimitPartition<string> Window(string key, int permits) => RateLimitPartition
        .GetFixedWindowLimiter(key, _ => new() { PermitLimit = permits, Window = TimeSpan.FromHours(1) });

    private static AuthorizationPolicyBuilder Policy(params string[] schemes) => new(schemes);

    private sealed class PaidPlan : IAuthorizationRequirementData
    {
        public IEnumerable<IAuthorizationRequirement> GetRequirements() =>
            [new ClaimsAuthorizationRequirement("plan", ["paid"])];
    }
}
