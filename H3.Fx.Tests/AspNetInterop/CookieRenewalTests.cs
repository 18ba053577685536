using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>A cookie that is due is renewed once, whichever calls have used its scheme's handler.</summary>
public class CookieRenewalTests
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(7);
    private static readonly AuthorizeAttribute ByCookie = new() { AuthenticationSchemes = "Cookies" };

    public static IEnumerable<object[]> Cases =>
        from mode in Enum.GetValues<HostMode>()
        from path in new[] { "/text", "/empty", "/native", "/captured", "/replaced", "/passed", "/rendered" }
        from isDefault in new[] { true, false }
        select new object[] { mode, path, isDefault };

    public static IEnumerable<object[]> SignOuts => Site.Everywhere(
    [
        "/in-a-sub-request", "/in-one-under-a-guard", "/in-a-returned-one", "/in-a-dropped-one", "/before-one",
        "/after-one", "/beside-a-late-call",
    ]);

    [Theory, MemberData(nameof(Cases))]
    public async Task Once_and_through_the_cookie_policy(HostMode mode, string path, bool isDefault)
    {
        await using var site = await new SiteOptions(mode)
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
        Assert.Equal((mode, path) is (HostMode.Own, "/passed") ? 0 : 1, lines.Count);
        foreach (var line in lines)
        {
            Assert.Contains("samesite=strict", line);
            Assert.Equal("text", (await site.AskAsync("/text", null, $"Cookie: {line.Split(';')[0]}")).Body);
        }
    }

    [Theory, MemberData(nameof(SignOuts))]
    public async Task It_never_undoes_a_sign_out(HostMode mode, string path)
    {
        var (time, holding) = (new AnnouncingClock(), new Once());
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddSingleton<TimeProvider>(time)
                .AddHttpContextAccessor().AddAuthorization().AddAuthentication()
                .AddCookie(options => options.Events.OnValidatePrincipal = async context => context.ShouldRenew = true),
        }.StartAsync(app => app
            .Get("/in", _ => Result.Capture(http => http.SignInAsync(new(new ClaimsIdentity("test")))))
            .Get("/who", _ => Result.Capture(AskAsync))
            .Get("/out", _ => Result.Capture(http => http.SignOutAsync()))
            .Get("/ambient", _ => SignOutAsync()).WithMetadata(ByCookie)
            .Get("/in-a-sub-request", e => e.CallAsync("/out"))
            .Get("/in-one-under-a-guard", e => e.CallAsync("/out")).WithMetadata(ByCookie)
            .Get("/in-a-returned-one", e => e.CallAsync("/ambient"))
            .Get("/in-a-dropped-one", async e => $"{(await e.CallAsync("/ambient")).Status}")
            .Get("/before-one", async e => await SignOutAsync() is null ? "" : await e.CallAsync("/who"))
            .Get("/after-one", async e => await e.CallAsync("/who") is null ? "" : Result.Native(Results.SignOut()))
            .Get("/beside-a-late-call", Handler.From(_ => Result.Capture(HoldAsync)).Timeout(Limit)
                .MapResult(_ => Result.Pass())
                .OrElse(_ => Result.Capture(http => http.SignOutAsync()))));
        var cookie = $"Cookie: {(await site.AskAsync("/in"))["Set-Cookie"].Split(';')[0]}";

        var asking = site.AskAsync(path, null, cookie);
        if (await Task.WhenAny(asking, holding.Task) != asking)
        {
            await time.AdvanceOnceAwaitedAsync(Limit);
        }

        Assert.StartsWith(".AspNetCore.Cookies=;", Assert.Single((await asking).Headers["Set-Cookie"]));

        static async ValueTask<Result> SignOutAsync()
        {
            await new HttpContextAccessor().HttpContext.SignOutAsync();
            return "out";
        }

        async Task HoldAsync(HttpContext http)
        {
            await http.AuthenticateAsync();
            holding.Set();
            await Task.Delay(Timeout.Infinite, http.RequestAborted);
        }
    }

    private static async Task AskAsync(HttpContext http) =>
        await http.Response.WriteAsync($"{(await http.AuthenticateAsync("Cookies")).Succeeded}");
}
