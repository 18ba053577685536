using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Hosting;

/// <summary>ASP.NET Core's attributes as a route's metadata.</summary>
public class RouteAttributeTests
{
    private static readonly App Limited = new App()
        .WithServices(services => services.AddRateLimiter(options =>
        {
            options.RejectionStatusCode = 429;
            options.AddFixedWindowLimiter(
                "once", limit => (limit.PermitLimit, limit.Window) = (1, TimeSpan.FromDays(1)));
        }))
        .Use(Middleware.AspNet(web => web.UseRateLimiter()))
        .Get("/once", _ => "once").WithMetadata(new EnableRateLimitingAttribute("once"))
        .Get("/free", _ => "free")
        .Get("/call", async e => await e.CallAsync("/once") switch
        {
            Result.Content { Status: 200 } content => $"got {content.Text}",
            var other => $"refused with {other.Status}",
        });

    [Theory]
    [InlineData("/members", null, 401)]
    [InlineData("/members", "guest", 200)]
    [InlineData("/staff/desk", "guest", 403)]
    [InlineData("/staff/desk", "admin", 200)]
    [InlineData("/staff/door", null, 200)]
    [InlineData("/scoped/open", null, 200)]
    [InlineData("/scoped/declined", null, 401)]
    [InlineData("/strict/open", null, 401)]
    [InlineData("/policy", null, 401)]
    [InlineData("/policy", "admin", 200)]
    [InlineData("/requirement", "guest", 403)]
    [InlineData("/requirement", "admin", 200)]
    public async Task Authorize_and_AllowAnonymous_are_obeyed(string path, string? role, int status)
    {
        var user = new ClaimsPrincipal(role is null ? new() : new ClaimsIdentity([new(ClaimTypes.Role, role)], "test"));
        var staff = new App()
            .Get("/desk", _ => "")
            .Get("/door", _ => "").WithMetadata(new AllowAnonymousAttribute());
        var app = new App()
            .WithServices(services => services.AddAuthorization())
            .Use(Middleware.MapEvent(e => e.WithUser(user)))
            .Get("/members", _ => "").WithMetadata(new AuthorizeAttribute())
            .Mount("/staff", staff).WithMetadata(new AuthorizeAttribute { Roles = "admin" })
            .Get("/policy", _ => "").WithMetadata(new AuthorizationPolicyBuilder().RequireRole("admin").Build())
            .Get("/requirement", _ => "").WithMetadata(new AdminAttribute())
            .Use("/strict", Middleware.Authorize())
            .Get("/strict/open", _ => "").WithMetadata(new AllowAnonymousAttribute())
            .Use("/scoped", Middleware.Authorize().When(e => e.Route?.GetMetadata<IAllowAnonymous>() is null))
            .Get("/scoped/open", _ => "").WithMetadata(new AllowAnonymousAttribute())
            .Get("/scoped/declined", _ => Result.Pass()).WithMetadata(new AllowAnonymousAttribute())
            .Get("/scoped/:secret", _ => "");

        Assert.Equal(status, (await app.AskAsync(path)).Status);
    }

    [Fact]
    public async Task Classic_middleware_sees_the_routes_metadata()
    {
        using var client = Limited.CreateClient(Logs.Silence);
        string[] paths = ["/once", "/once", "/free", "/free"];

        var statuses = await paths.ToAsyncEnumerable()
            .Select(async (string path, CancellationToken _) => (await client.AskAsync(path)).Status)
            .ToListAsync();

        Assert.Equal([200, 429, 200, 200], statuses);
    }

    [Fact]
    public async Task A_sub_request_through_classic_middleware_gives_the_result_or_the_refusal()
    {
        using var client = Limited.CreateClient(Logs.Silence);

        Assert.Equal("got once", await client.GetStringAsync("/call"));
        Assert.Equal("refused with 429", await client.GetStringAsync("/call"));
    }

    [Fact]
    public async Task A_sub_request_reads_the_output_cache_and_never_spoils_it()
    {
        var count = 0;
        using var client = new App()
            .WithServices(services => services.AddOutputCache())
            .Use(Middleware.AspNet(web => web.UseOutputCache()))
            .Get("/price", _ => $"{++count}").WithMetadata(new OutputCacheAttribute())
            .Get("/page", e => e.CallAsync("/price"))
            .CreateClient(Logs.Silence);

        Assert.Equal("1", await client.GetStringAsync("/page"));
        Assert.Equal("2", await client.GetStringAsync("/price"));
        await UntilCachedAsync();
        Assert.Equal($"{count}", await client.GetStringAsync("/page"));

        // The cache stores a response after it has been sent.
        async Task UntilCachedAsync()
        {
            while ((await client.AskAsync("/price"))["Age"] is null)
            {
                Assert.InRange(count, 2, 1000);
            }
        }
    }

    private sealed class AdminAttribute : AuthorizeAttribute, IAuthorizationRequirementData
    {
        public IEnumerable<IAuthorizationRequirement> GetRequirements() =>
            [new RolesAuthorizationRequirement(["admin"])];
    }
}
