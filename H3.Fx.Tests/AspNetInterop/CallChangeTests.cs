using System.Security.Claims;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>What ASP.NET Core code changes counts for the handlers further in, and for no other branch.</summary>
public class CallChangeTests
{
    private static readonly Claim Admin = new(ClaimTypes.Role, "admin");

    private static readonly Dictionary<string, RequestDelegate> Promotions = new()
    {
        ["a claim"] = async http => http.User.Identities.First().AddClaim(Admin),
        ["an identity"] = async http => http.User.AddIdentity(new([Admin], "more")),
        ["the feature's"] = async http =>
            http.Features.Get<IAuthenticateResultFeature>().AuthenticateResult.Principal.AddIdentity(new([Admin])),
        ["the scheme's"] = async http => (await http.AuthenticateAsync()).Principal.Identities.First().AddClaim(Admin),
    };

    public static TheoryData<HostMode> Places => Site.Modes;

    public static IEnumerable<object[]> Ways => Site.Everywhere(Promotions.Keys);

    [Theory, MemberData(nameof(Ways))]
    public async Task A_role_that_a_dropped_branch_adds_in_place_lets_nobody_in(HostMode mode, string way)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddAuthorization().AddAuthentication().AddCookie(),
        }.StartAsync(app => app
            .Get("/in", _ => Result.Capture(http => http.SignInAsync(new(new ClaimsIdentity("test")))))
            .Get("/", Handler.From(_ => Result.Capture(Promotions[way]))
                .MapResult(result => result.Status == 200 ? Result.Pass() : result)
                .OrElse(e => Result.Capture(async http => await http.Response.WriteAsync(
                    $"{e.User.IsInRole("admin")} {(await http.AuthenticateAsync()).Principal.IsInRole("admin")}")))));
        var cookie = $"Cookie: {(await site.AskAsync("/in"))["Set-Cookie"].Split(';')[0]}";

        Assert.Equal("False False", (await site.AskAsync("/", null, cookie)).Body);
    }

    [Fact]
    public async Task A_user_of_the_apps_own_classes_keeps_them_and_is_a_copy_all_the_same()
    {
        var (user, after) = (new Member(new Badge("b-7")), new Once<bool>());
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Front = web => web.Use(async (http, next) =>
            {
                http.User = user;
                await next(http);
                after.Set(http.User.IsInRole("admin"));
            }),
        }.StartAsync(app => app
            .Use(Middleware.AspNet(web => web.Use(async (http, next) =>
            {
                await Promotions["a claim"](http);
                await next(http);
            })))
            .Get("/", From.User, user =>
                $"{((Badge)((Member)user).Identity).Number} {user.Identity.Name} {user.Claims.Count()}"));

        Assert.Equal("b-7 ada 2", (await site.AskAsync("/")).Body);
        Assert.True(await after);
        Assert.Single(user.Claims);
    }

    [Fact]
    public async Task OnStarting_sees_the_user_and_items_of_a_call_further_in()
    {
        var app = new App()
            .Use(Middleware.AspNet(web => web.Use((http, next) =>
            {
                http.Response.OnStarting(async () =>
                    http.Response.Headers["By"] = $"{http.User.Identity.Name} {http.Items["note"]}");
                return next(http);
            })))
            .Get("/", _ => Result.Capture(async http => (http.User, http.Items["note"]) = (new(new Badge("")), "x")));

        Assert.Equal("ada x", (await app.AskAsync())["By"]);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_header_from_further_out_is_removed_only_by_the_branch_that_answers(HostMode mode)
    {
        var remove = Middleware.AspNet(web => web.Use((http, next) =>
        {
            http.Response.Headers.Remove("X-Frame-Options");
            return next(http);
        }));
        await using var site = await new SiteOptions(mode)
        {
            Front = web => web.Use((http, next) =>
            {
                http.Response.Headers.XFrameOptions = "DENY";
                return next(http);
            }),
        }.StartAsync(app => app
            .Get("/captured", _ => Result.Capture(async http => http.Response.Headers.Remove("X-Frame-Options")))
            .Get("/classic", remove.Then(Handler.From(_ => "")))
            .Get("/declined", remove.Then(Handler.Pass).OrElse(_ => "")));

        Assert.Null((await site.AskAsync("/captured"))["X-Frame-Options"]);
        Assert.Null((await site.AskAsync("/classic"))["X-Frame-Options"]);
        Assert.Equal("DENY", (await site.AskAsync("/declined"))["X-Frame-Options"]);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_query_that_middleware_sets_is_the_one_that_is_read_and_cached(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Front = web => web.Use((http, next) =>
            {
                http.Request.QueryString = new($"?tenant={http.Request.Headers["Tenant"]}");
                return next(http);
            }),
        }.StartAsync(app => app
            .Use(Middleware.Cache(TimeSpan.FromHours(1)))
            .Get("/", e => $"{e.Query["tenant"]} {e.Url.Query} {e.RawPathAndQuery}"));

        Assert.Equal("a ?tenant=a /?tenant=a", (await site.AskAsync("/?tenant=x", null, "Tenant: a")).Body);
        Assert.Equal("b ?tenant=b /?tenant=b", (await site.AskAsync("/?tenant=x", null, "Tenant: b")).Body);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_body_limit_that_middleware_sets_holds(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Front = web => web.Use((http, next) =>
            {
                http.Features.Get<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = 50_000;
                return next(http);
            }),
        }.StartAsync(app => app
            .Post("/text", async e => $"{(await e.Body.ReadTextAsync()).Length}")
            .Post("/chunks", async e => $"{await e.Body.Chunks().AggregateAsync(0, (n, chunk) => n + chunk.Length)}"));

        foreach (var line in new[] { "POST /text", "POST /chunks" })
        {
            Assert.Equal("50000", (await site.AskAsync(line, new ByteArrayContent(new byte[50_000]))).Body);
            Assert.Equal(413, (await site.AskAsync(line, new ByteArrayContent(new byte[50_001]))).Status);
        }
    }

    [Theory, InlineData("override"), InlineData("validation")]
    public async Task A_post_without_a_token_is_400_behind_the_platforms_middleware_and_another_guard(string front)
    {
        await using var site = await new SiteOptions(HostMode.Own)
        {
            Services = services => services.AddAntiforgery().AddAuthorization(),
            Front = web => _ = front == "override"
                ? web.UseHttpMethodOverride(new() { FormFieldName = "_method" })
                : web.UseAntiforgery(),
        }.StartAsync(app => app.Post("/", From.Form("name"), name => name).WithMetadata(
            new RequireAntiforgeryTokenAttribute(),
            new AuthorizationPolicyBuilder().RequireAssertion(_ => true).Build()));
        var form = Http.Content("name=x&_method=GET", "application/x-www-form-urlencoded");

        Assert.Equal(400, (await site.AskAsync("POST /", form)).Status);
        Assert.Empty(site.Logs.Errors);
    }

    private sealed class Member(ClaimsIdentity identity) : ClaimsPrincipal(identity);

    private sealed class Badge(string number) : ClaimsIdentity([new(ClaimTypes.Name, "ada")], "test")
    {
        public string Number => number;
    }
}
