using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Cors;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Mvc.Filters;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Guards;

/// <summary>Each kind of protective metadata is enforced, or the start fails and names the route and the fix.</summary>
public class MetadataTests
{
    private static readonly (object Metadata, Action<IServiceCollection> Services, string Fix)[] Faults =
    [
        (new AuthorizeAttribute("x"), _ => { }, "AddAuthorization()"),
        (new AuthorizeAttribute { Roles = "x" }, _ => { }, "AddAuthorization()"),
        (new AuthorizeAttribute("x"), services => services.AddAuthorization(), "policy 'x'"),
        (new RequireAntiforgeryTokenAttribute(), _ => { }, "AddAntiforgery()"),
        (new EnableRateLimitingAttribute("x"), _ => { }, "AddRateLimiter("),
        (new EnableRateLimitingAttribute("x"), services => services.AddRateLimiter(_ => { }), "policy 'x'"),
        (new EnableCorsAttribute("x"), _ => { }, "AddCors("),
        (new EnableCorsAttribute("x"), services => services.AddCors(), "policy 'x'"),
        (new RequestTimeoutAttribute(5), _ => { }, "AddRequestTimeouts()"),
        (new RequestTimeoutAttribute("x"), services => services.AddRequestTimeouts(), "policy 'x'"),
        (new RequestFormLimitsAttribute { ValueLengthLimit = 5 }, _ => { }, "RequestSizeLimitAttribute"),
        (new RequireHttpsAttribute(), _ => { }, "middleware"),
        (new ApiKeyAttribute(), _ => { }, "middleware"),
        (new ServiceFilterAttribute(typeof(ApiKeyAttribute)), _ => { }, "middleware"),
        (new TypeFilterAttribute(typeof(ApiKeyAttribute)), _ => { }, "middleware"),
    ];

    public static IEnumerable<object[]> WithAndWithout =>
        from mode in Enum.GetValues<HostMode>()
        from hasMiddleware in new[] { false, true }
        select new object[] { mode, hasMiddleware };

    public static TheoryData<HostMode> Places => Site.Modes;

    [Theory, MemberData(nameof(Places))]
    public async Task What_cannot_be_enforced_stops_the_start(HostMode mode)
    {
        foreach (var (metadata, services, fix) in Faults)
        {
            var failure = await Record.ExceptionAsync(() => new SiteOptions(mode) { Services = services }
                .StartAsync(app => app.Mount("/api", new App().Post("/pay", _ => "").WithMetadata(metadata))));

            Assert.True(
                failure?.Message is { } message && message.Contains("'POST /api/pay'") && message.Contains(fix),
                $"{metadata}: {failure}");
        }
    }

    [Theory, MemberData(nameof(WithAndWithout))]
    public async Task A_rate_limit_counts_each_request_once(HostMode mode, bool hasMiddleware)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddRateLimiter(options => options
                .AddFixedWindowLimiter("two", limit => (limit.PermitLimit, limit.Window) = (2, TimeSpan.FromDays(1)))
                .RejectionStatusCode = 429),
            Front = hasMiddleware ? web => web.UseRateLimiter() : null,
        }.StartAsync(app => app
            .Mount("/", new App()
                .Get("/limited", _ => "")
                .Get("/free", _ => "").WithMetadata(new DisableRateLimitingAttribute()))
            .WithMetadata(new EnableRateLimitingAttribute("two")));

        Assert.Equal([200, 200, 429, 200], await site.StatusesAsync("/limited", "/limited", "/limited", "/free"));
    }

    [Theory, MemberData(nameof(WithAndWithout))]
    public async Task A_timeout_cancels_the_handler_or_breaks_its_body(HostMode mode, bool hasMiddleware)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddRequestTimeouts(options => options.AddPolicy(
                "own", new RequestTimeoutPolicy { Timeout = TimeSpan.FromMilliseconds(1), TimeoutStatusCode = 503 })),
            Front = hasMiddleware ? web => web.UseRequestTimeouts() : null,
        }.StartAsync(app => app
            .Get("/slow", NeverAsync).WithMetadata(new RequestTimeoutAttribute(1))
            .Get("/named", NeverAsync).WithMetadata(new RequestTimeoutAttribute("own"))
            .Get("/quick", _ => "").WithMetadata(new RequestTimeoutAttribute(3_600_000))
            .Get("/silent", _ => Result.JsonLines(Sources.Of<int>().ThenWait()))
            .WithMetadata(new RequestTimeoutAttribute(20))
            .Get("/begun", _ => Result.JsonLines(Sources.Of(1).ThenWait()))
            .WithMetadata(new RequestTimeoutAttribute(50)));

        Assert.Equal([504, 503, 200, 504], await site.StatusesAsync("/slow", "/named", "/quick", "/silent"));
        await Assert.ThrowsAsync<HttpRequestException>(() => site.Client.GetStringAsync("/begun").Soon());
        await site.EndedAsync();
        Assert.Empty(site.Logs.Errors);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task The_default_timeout_of_middleware_in_front_answers_by_its_policy(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddRequestTimeouts(options =>
                options.DefaultPolicy = new() { Timeout = TimeSpan.FromMilliseconds(20), TimeoutStatusCode = 503 }),
            Front = web => web.UseRequestTimeouts(),
        }.StartAsync(app => app
            .Get("/slow", NeverAsync)
            .Get("/silent", _ => Result.JsonLines(Sources.Of<int>().ThenWait())));

        Assert.Equal([503, 503], await site.StatusesAsync("/slow", "/silent"));
        Assert.Empty(site.Logs.Errors);
    }

    [Theory, MemberData(nameof(WithAndWithout))]
    public async Task A_routes_CORS_policy_holds_against_a_wider_one_in_front(HostMode mode, bool hasMiddleware)
    {
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddCors(options =>
            {
                options.AddDefaultPolicy(policy => policy.AllowAnyOrigin());
                options.AddPolicy("friend", policy => policy.WithOrigins("https://friend.example").AllowAnyMethod());
            }),
            Front = hasMiddleware ? web => web.UseCors() : null,
        }.StartAsync(app => app
            .Put("/shared", _ => "").WithMetadata(new EnableCorsAttribute("friend"))
            .Put("/closed", _ => "").WithMetadata(new DisableCorsAttribute()));

        Assert.True(await MayReadAsync("PUT /shared", "friend"));
        Assert.True(await MayReadAsync("OPTIONS /shared", "friend"));
        Assert.False(await MayReadAsync("PUT /shared", "foe"));
        Assert.False(await MayReadAsync("PUT /closed", "friend"));
        Assert.Equal(200, (await site.AskAsync("PUT /closed", null, $"Origin: http://{site.Url.Authority}")).Status);

        async Task<bool> MayReadAsync(string line, string who) =>
            await site.AskAsync(line, null, $"Origin: https://{who}.example", "Access-Control-Request-Method: PUT")
                is { Status: < 300 } reply && reply["Access-Control-Allow-Origin"] is not null;
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_size_limit_holds_for_every_way_to_read_a_body(HostMode mode)
    {
        await using var site = await new SiteOptions(mode).StartAsync(app => app
            .Mount("/", new App()
                .Post("/text", async e => await e.Body.ReadTextAsync())
                .Post("/chunks", async e => $"{await e.Body.Chunks().CountAsync()}")
                .Post("/native", _ => Result.Native(http => http.Request.Body.CopyToAsync(Stream.Null))))
            .WithMetadata(new RequestSizeLimitAttribute(100)));

        foreach (var route in new[] { "POST /text", "POST /chunks", "POST /native" })
        {
            Assert.Equal(200, (await site.AskAsync(route, Http.Content(new byte[100]))).Status);
            Assert.Equal(413, (await site.AskAsync(route, Http.Content(new byte[101]))).Status);
            Assert.Equal(
                413, (await site.AskAsync(route, Http.Content(new byte[101]), "Transfer-Encoding: chunked")).Status);
        }
    }

    [Theory, MemberData(nameof(Places))]
    public async Task So_does_a_limit_on_a_forms_fields(HostMode mode)
    {
        await using var site = await new SiteOptions(mode).StartAsync(app => app
            .Post("/", async e => (await e.Body.ReadFormAsync())["a"]!)
            .WithMetadata(new RequestFormLimitsAttribute { ValueCountLimit = 2 }));

        Assert.Equal(200, (await site.AskAsync("POST /", Form("a=1&b=2"))).Status);
        Assert.Equal(413, (await site.AskAsync("POST /", Form("a=1&b=2&c=3"))).Status);

        static HttpContent Form(string text) => Http.Content(text, "application/x-www-form-urlencoded");
    }

    [Theory]
    [InlineData("admin.example", "admin.example", 200)]
    [InlineData("admin.example", "ADMIN.example:81", 200)]
    [InlineData("admin.example", "www.example", 404)]
    [InlineData("*.example", "a.b.example", 200)]
    [InlineData("*.example", "badexample", 404)]
    [InlineData("*:8080", "any:8080", 200)]
    [InlineData("*:8080", "any", 404)]
    [InlineData("a.example:80", "a.example", 200)]
    [InlineData("[::1]:81", "[::1]:81", 200)]
    public async Task A_route_exists_only_for_its_hosts(string pattern, string host, int status)
    {
        await using var server =
            await new App().Get("/", _ => "").WithMetadata(new HostAttribute(pattern)).ListenAsync();
        using var client = server.CreateClient();

        Assert.Equal(status, (await client.AskAsync("/", null, $"Host: {host}")).Status);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task Guards_also_stand_before_sockets_files_HEAD_and_sub_requests(HostMode mode)
    {
        using var files = new TempFolder();
        files.Write("a.txt", "secret");
        await using var site = await new SiteOptions(mode).StartAsync(app => app
            .Mount("/in", new App()
                .Get("/socket", _ => Result.WebSocket(incoming => incoming))
                .Static("/files", files.Root))
            .WithMetadata(new AuthorizeAttribute())
            .Get("/call", e => e.CallAsync("/in/files/a.txt")));

        Assert.Equal(
            [401, 401, 401, 401],
            await site.StatusesAsync("/in/socket", "/in/files/a.txt", "HEAD /in/files/a.txt", "/call"));
    }

    private static async ValueTask<Result> NeverAsync(Event e)
    {
        await Task.Delay(Timeout.Infinite, e.Aborted);
        return "";
    }

    private sealed class ApiKeyAttribute : ActionFilterAttribute;
}
