using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Company;

/// <summary>A cookie that is due is renewed once, whichever calls have used its scheme's handler.</summary>
public class CookieRenewalTests
{
    private static readonly AuthorizeAttribute ByCookie = new() { AuthenticationSchemes = "Cookies" };

    public static IEnumerable<object[]> Cases =>
        from place in Enum.GetValues<Place>()
        from path in new[] { "/text", "/empty", "/native", "/captured", "/replaced", "/passed", "/rendered" }
        from isDefault in new[] { true, false }
        select new object[] { place, path, isDefault };

    [Theory, MemberData(nameof(Cases))]
    public async Task Once_and_through_the_cookie_policy(Place place, string path, bool isDefault)
    {
        await using var site = await new Setting(place)
        {
            Services = services => services.AddAuthorization().AddAuthentication(isDefault ? "Cookies" : "other")
                .AddCookie("other")
                .AddCookie(options => options.Events.OnValidatePrincipal = async context => context.ShouldRenew = true),
            Front = web => web
                .UseCookiePolicy(new() { MinimumSameSitePolicy = SameSiteMode.Strict }).UseAuthentication(),
        }.StartAsync(app => app
            .Get("/in", _ => Result.Capture(http => http.SignInAsync("Cookies", new(new ClaimsIdentity("test")))))
            .Get("/text", _ => "text").WithMetadata(ByCookie)
            .Get("/empty", _ => Result.NoContent()).WithMetadata(ByCookie)
            .Get("/native", _ => Result.Native(AskAsync)).WithMetadata(ByCookie)
            .Get("/captured", _ => Result.Capture(AskAsync)).WithMetadata(ByCookie)
            .Use("/replaced", Middleware.MapResult(_ => "other"))
            .Get("/replaced", _ => "").WithMetadata(ByCookie)
            .Get("/passed", _ => Result.Pass()).WithMetadata(ByCookie)
            .Get("/rendered", async e => $"{await Result.Capture(AskAsync).Render(e).CountAsync()}"));
        var cookie = $"Cookie: {(await site.AskAsync("/in"))["Set-Cookie"].Split(';')[0]}";

        var lines = (await site.AskAsync(path, null, cookie)).Headers["Set-Cookie"].ToList();

        // There the cookie policy declines with the route, and the cookie must not go without it.
        Assert.Equal((place, path) is (Place.Own, "/passed") ? 0 : 1, lines.Count);
        foreach (var line in lines)
        {
            Assert.Contains("samesite=strict", line);
            Assert.Equal("text", (await site.AskAsync("/text", null, $"Cookie: {line.Split(';')[0]}")).Body);
        }

        static async Task AskAsync(HttpContext http) =>
            await http.Response.WriteAsync($"{(await http.AuthenticateAsync("Cookies")).Succeeded}");
    }
}
