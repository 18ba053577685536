using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Cors;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Guards;

/// <summary>A limit holds wherever it is stated, and no other takes its place.</summary>
public class LimitTests
{
    public static TheoryData<HostMode> Places => Site.Modes;

    [Theory, MemberData(nameof(Places))]
    public async Task A_routes_limit_and_its_mounts_both_hold(HostMode mode)
    {
        await using var site = await new SiteOptions(mode) { Services = Limits }.StartAsync(app => app
            .Mount("/", new App().Get("/login", _ => "").WithMetadata(Limit("one")).Get("/other", _ => ""))
            .WithMetadata(Limit("two")));

        Assert.Equal([200, 429, 200, 429], await site.StatusesAsync("/login", "/login", "/other", "/other"));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task So_do_their_other_guards(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddAntiforgery().AddRequestTimeouts().AddCors(options =>
            {
                options.AddDefaultPolicy(policy => policy.AllowAnyOrigin());
                options.AddPolicy("friend", policy => policy.WithOrigins("https://friend.example"));
            }),
        }.StartAsync(app => app
            .Mount("/", new App()
                .Post("/form", _ => "").WithMetadata(new RequireAntiforgeryTokenAttribute())
                .Get("/admin", _ => "").WithMetadata(new HostAttribute("admin.example"))
                .Get("/slow", _ => Result.JsonLines(Sources.Of<int>().ThenWait()))
                .WithMetadata(new RequestTimeoutAttribute(1))
                .Get("/shared", _ => "").WithMetadata(new EnableCorsAttribute("friend")))
            .WithMetadata(
                new RequireAntiforgeryTokenAttribute(required: false), new HostAttribute("*"),
                new RequestTimeoutAttribute(3_600_000), new EnableCorsAttribute()));

        Assert.Equal([400, 404, 504], await site.StatusesAsync("POST /form", "/admin", "/slow"));
        Assert.Null(await AllowedAsync("foe"));
        Assert.Equal("https://friend.example", await AllowedAsync("friend"));

        async Task<string> AllowedAsync(string who) =>
            (await site.AskAsync("/shared", null, $"Origin: https://{who}.example"))["Access-Control-Allow-Origin"];
    }

    [Theory, InlineData("/old", "/new", "/old"), InlineData("/new", "/old", "/new")]
    public async Task A_named_limit_has_one_budget_with_the_host(string first, string second, string third)
    {
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Services = Limits,
            Behind = web => web.Mount(new App().Get("/second", _ => "").WithMetadata(Limit("two")))
                .UseRouting().UseRateLimiter()
                .UseEndpoints(routes => routes.MapGet("/old", () => "").RequireRateLimiting("two")),
        }.StartAsync(app => app.Get("/new", _ => "").WithMetadata(Limit("two")));

        Assert.Equal([200, 200, 429, 429], await site.StatusesAsync(first, second, third, "/second"));
    }

    [Theory, InlineData("/locked"), InlineData("/both"), InlineData("/new")]
    public async Task So_it_has_where_the_hosts_endpoint_does_not_run(string path)
    {
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Services = services =>
            {
                Limits(services);
                services.AddAuthorization().AddAuthentication().AddCookie();
            },
            Front = web => web.UseRateLimiter().UseAuthorization(),
            Behind = web =>
            {
                web.MapGet("/locked", () => "").RequireAuthorization().RequireRateLimiting("two");
                web.MapGet("/{any}", () => "").RequireRateLimiting("two");
            },
        }.StartAsync(app => app.Get("/both", _ => "").Get("/new/:only?", _ => "").WithMetadata(Limit("two")));

        await site.AskAsync(path);

        Assert.Equal([200, 429, 429], await site.StatusesAsync("/new/ours", "/new/ours", "/locked"));
    }

    [Fact]
    public async Task A_shared_limiter_gives_one_permit_for_a_request_and_its_own_refusal()
    {
        using var policy = new OneAtATime();
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Services = services => services.AddRateLimiter(options => options.AddPolicy("one", policy)
                .OnRejected = (rejected, stop) => new(rejected.HttpContext.Response.WriteAsync("not this", stop))),
            Front = web => web.UseRateLimiter(),
            Behind = web => web.MapGet("/old", () => "old").RequireRateLimiting("one"),
        }.StartAsync(app =>
            app.Get("/new", _ => Result.EventStream(Sources.Of(1).ThenWait())).WithMetadata(Limit("one")));

        Assert.Equal("old", (await site.AskAsync("/old")).Body);
        await Polling.UntilAsync(() => policy.IsFree);
        using var holding = await site.Client.OpenAsync("/new");
        var refused = await site.AskAsync("/old");

        Assert.Equal((200, 418, "busy"), ((int)holding.StatusCode, refused.Status, refused.Body));
        Assert.Empty(site.Logs.Errors);
    }

    [Theory, InlineData("before"), InlineData("after"), InlineData("never")]
    public async Task A_hosts_global_limiter_counts_each_request_once_wherever_its_middleware_is(string place)
    {
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Services = GlobalLimitOfTwo,
            Front = web => _ = place == "before" ? web.UseRateLimiter() : web,
            Behind = web =>
            {
                _ = place == "after" ? web.UseRateLimiter() : web;
                web.MapGet("/declined", () => "");
                web.MapGet("/both", () => "").DisableRateLimiting();
            },
        }.StartAsync(app => app
            .Get("/declined", Handler.Pass)
            .Get("/inner", _ => "")
            .Get("/both", e => e.CallAsync("/inner"))
            .Get("/free", _ => "").WithMetadata(new DisableRateLimitingAttribute()));

        Assert.Equal(
            [200, 200, 429, place == "before" ? 429 : 200],
            await site.StatusesAsync("/declined", "/both", "/inner", "/free"));
    }

    [Theory, InlineData("none"), InlineData("whole"), InlineData("scoped"), InlineData("hidden")]
    public async Task A_global_limiter_counts_each_request_once_on_our_own_server(string middleware)
    {
        var limiter = Middleware.AspNet(web => web.UseRateLimiter());
        await using var site = await new SiteOptions(HostMode.Own)
        {
            Services = GlobalLimitOfTwo,
        }.StartAsync(app => (middleware switch
        {
            "whole" => app.Use(limiter),
            "scoped" => app.Use("/a", limiter),
            "hidden" => app.Use(limiter.Then(Middleware.Identity)),
            _ => app,
        }).Get("/:any", _ => ""));

        Assert.Equal([200, 200, 429], await site.StatusesAsync("/a", "/b", "/b"));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task The_limiter_before_a_login_counts_those_that_fail(HostMode mode)
    {
        await using var site = await new SiteOptions(mode) { Services = Limits }.StartAsync(app => app
            .Use("/admin", Middleware.AspNet(web => web.UseRateLimiter()))
            .Use("/admin", Middleware.BasicAuth("ops", "secret"))
            .Get("/admin", _ => "").WithMetadata(Limit("two")));

        Assert.Equal([401, 401, 429], await site.StatusesAsync("/admin", "/admin", "/admin"));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task So_does_a_routes_limit_around_a_login_and_with_the_budget_of_the_other_routes(HostMode mode)
    {
        await using var site = await new SiteOptions(mode) { Services = Limits }.StartAsync(app => app
            .Get("/admin", Middleware.BasicAuth("ops", "secret").Then(Handler.From(_ => ""))).WithMetadata(Limit("two"))
            .Get("/other", _ => "").WithMetadata(Limit("two")));

        Assert.Equal([401, 200, 429], await site.StatusesAsync("/admin", "/other", "/admin"));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_timeout_that_passes_in_a_limiters_queue_is_a_504(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddRequestTimeouts().AddRateLimiter(options =>
                options.AddConcurrencyLimiter("queue", limit => (limit.PermitLimit, limit.QueueLimit) = (1, 9))),
        }.StartAsync(app => app
            .Get("/holds", _ => Result.EventStream(Sources.Of(1).ThenWait())).WithMetadata(Limit("queue"))
            .Get("/waits", _ => "ran").WithMetadata(Limit("queue"), new RequestTimeoutAttribute(50)));
        using var holding = await site.Client.OpenAsync("/holds");

        Assert.Equal(504, (await site.AskAsync("/waits")).Status);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task So_is_one_that_passes_there_when_both_are_classic_middleware(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddRequestTimeouts().AddRateLimiter(options =>
                options.AddConcurrencyLimiter("queue", limit => (limit.PermitLimit, limit.QueueLimit) = (1, 9))),
        }.StartAsync(app => app
            .Use(Middleware.AspNet(web => web.UseRequestTimeouts().UseRateLimiter()))
            .Get("/holds", _ => Result.EventStream(Sources.Of(1).ThenWait())).WithMetadata(Limit("queue"))
            .Get("/waits", _ => "ran").WithMetadata(Limit("queue"), new RequestTimeoutAttribute(50)));
        using var holding = await site.Client.OpenAsync("/holds");

        Assert.Equal(504, (await site.AskAsync("/waits")).Status);
    }

    private static EnableRateLimitingAttribute Limit(string name) => new(name);

    private static void Limits(IServiceCollection services) => services.AddRateLimiter(options => options
        .AddFixedWindowLimiter("one", limit => (limit.PermitLimit, limit.Window) = (1, TimeSpan.FromDays(1)))
        .AddFixedWindowLimiter("two", limit => (limit.PermitLimit, limit.Window) = (2, TimeSpan.FromDays(1)))
        .RejectionStatusCode = 429);

    private static void GlobalLimitOfTwo(IServiceCollection services) => services.AddRateLimiter(options =>
        (options.RejectionStatusCode, options.GlobalLimiter) = (429, PartitionedRateLimiter.Create<HttpContext, int>(
            _ => RateLimitPartition.GetFixedWindowLimiter(
                0, _ => new() { PermitLimit = 2, Window = TimeSpan.FromDays(1) }))));

    /// <summary>Every middleware is given the same permits, as with a limiter that keeps them in Redis.</summary>
    private sealed class OneAtATime : IRateLimiterPolicy<int>, IDisposable
    {
        private readonly ConcurrencyLimiter _limiter = new(new() { PermitLimit = 1 });

        public bool IsFree => _limiter.GetStatistics().CurrentAvailablePermits == 1;

        public Func<OnRejectedContext, CancellationToken, ValueTask> OnRejected => (rejected, stop) =>
        {
            rejected.HttpContext.Response.StatusCode = 418;
            return new(rejected.HttpContext.Response.WriteAsync("busy", stop));
        };

        public RateLimitPartition<int> GetPartition(HttpContext httpContext) => new(0, _ => _limiter);

        public void Dispose() => _limiter.Dispose();
    }
}
