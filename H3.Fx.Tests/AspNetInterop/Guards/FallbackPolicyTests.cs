using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Guards;

/// <summary>A host's fallback policy, for the routes of a mounted app.</summary>
public class FallbackPolicyTests
{
    private static readonly AuthorizationPolicy SignedIn =
        new AuthorizationPolicyBuilder().RequireAuthenticatedUser().Build();

    [Theory, InlineData(true), InlineData(false)]
    public async Task An_open_endpoint_of_the_host_that_matches_too_does_not_lift_it(bool callsUseAuthorization)
    {
        var host = Host(SignedIn) with
        {
            Front = callsUseAuthorization ? web => web.UseAuthorization() : null,
            Behind = web => web.MapFallback(() => "the page").AllowAnonymous(),
        };
        await using var site = await host.StartAsync(app => app
            .Get("/data", _ => "secret")
            .Get("/open", _ => "").WithMetadata(new AllowAnonymousAttribute()));

        Assert.Equal([302, 200, 200], await site.StatusesAsync("/data", "/open", "/elsewhere"));
    }

    [Theory, InlineData("/**", true), InlineData("/:page", false)]
    public async Task A_route_for_many_paths_does_not_close_the_hosts_open_pages(string pattern, bool comesAfter)
    {
        var host = Host(SignedIn) with
        {
            Behind = web =>
            {
                _ = comesAfter ? web.UseAuthorization() : web;
                web.MapGet("/login", () => "sign in").AllowAnonymous();
                web.MapGet("/replaced", () => "old").AllowAnonymous();
            },
        };
        await using var site = await host.StartAsync(app => app.Get(pattern, _ => "secret").Get("/replaced", _ => ""));

        Assert.Equal("sign in", (await site.AskAsync("/login")).Body);
        Assert.Equal([302, 302], await site.StatusesAsync("/other", "/replaced"));
    }

    [Fact]
    public async Task Authorization_in_another_branch_does_not_count()
    {
        var host = Host(SignedIn) with
        {
            Front = web => web.UseWhen(http => http.Request.Path == "/other", branch => branch.UseAuthorization()),
            Behind = web => web.UseAuthorization(),
        };
        await using var site = await host.StartAsync(app => app.Get("/data", _ => "secret"));

        Assert.Equal([302], await site.StatusesAsync("/data"));
    }

    [Fact]
    public async Task With_authorization_after_the_app_only_routes_that_say_so_are_open()
    {
        var host = Host(SignedIn) with { Behind = web => web.UseAuthorization() };
        await using var site = await host.StartAsync(app => app
            .Get("/forgotten", _ => "secret")
            .Get("/declines/:any", _ => "secret")
            .Get("/declines/first", Handler.Pass).WithMetadata(new AllowAnonymousAttribute())
            .Get("/open", _ => "").WithMetadata(new AllowAnonymousAttribute())
            .Mount("/public", new App().Get("/page", _ => "")).WithMetadata(new AllowAnonymousAttribute()));

        Assert.Equal(
            [302, 302, 200, 200], await site.StatusesAsync("/forgotten", "/declines/first", "/open", "/public/page"));
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_cache_does_not_let_in_whom_it_would_refuse(bool asksForAUser)
    {
        var office = new AuthorizationPolicyBuilder()
            .RequireAssertion(asked => ((HttpContext)asked.Resource).Request.Headers.ContainsKey("Office")).Build();
        var host = Host(asksForAUser ? SignedIn : office) with { Behind = web => web.UseAuthorization() };
        await using var site = await host.StartAsync(app => app
            .Use(Middleware.Cache(TimeSpan.FromHours(1)))
            .Use(next => e => next(
                asksForAUser && e.Headers["Office"] is not null ? e.WithUser(new(new ClaimsIdentity("test"))) : e))
            .Get("/", _ => "secret"));

        Assert.Equal(200, (await site.AskAsync("/", null, "Office: yes")).Status);
        Assert.Equal(302, (await site.AskAsync("/")).Status);
    }

    [Fact]
    public async Task A_users_page_is_compressed_as_it_is_without_the_policy_and_is_not_shared()
    {
        var host = Host(SignedIn) with
        {
            Front = web => web.Use((http, next) =>
            {
                http.User = new(new ClaimsIdentity(http.Request.Headers.ContainsKey("Who") ? "test" : null));
                return next(http);
            }),
            Behind = web => web.UseAuthorization(),
        };
        await using var site = await host.StartAsync(app => app
            .Use(Middleware.Cache(TimeSpan.FromHours(1))).Use(Middleware.Compress())
            .Get("/", _ => new string('a', 5000)));
        using var client = new HttpClient { BaseAddress = site.Url };

        var page = await client.AskAsync("/", null, "Who: ada", "Accept-Encoding: gzip");

        Assert.Equal("gzip", page["Content-Encoding"]);
        Assert.Equal(302, (await site.AskAsync("/")).Status);
    }

    private static SiteOptions Host(AuthorizationPolicy policy) => new(HostMode.Mounted)
    {
        Services = services =>
        {
            services.AddAuthentication().AddCookie();
            services.AddAuthorizationBuilder().SetFallbackPolicy(policy);
        },
    };
}
