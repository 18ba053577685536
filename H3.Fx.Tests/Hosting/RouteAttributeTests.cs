using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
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
            Result.Content content => $"got {content.Text}",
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
            .Use("/scoped", Middleware.Authorize())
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
}
