using System.Net;
using System.Net.WebSockets;
using System.Security.Claims;
using System.Text;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.CookiePolicy;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>ASP.NET Core code has a context of its own, on which all that it did before still works.</summary>
public class OwnContextTests
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(7);
    private static readonly ClaimsPrincipal Ada = new(new ClaimsIdentity([new(ClaimTypes.Name, "ada")], "test"));

    public static TheoryData<HostMode> Places => Site.Modes;

    [Fact]
    public async Task A_proxy_that_times_out_fails_over_to_the_next()
    {
        var (time, asked) = (new AnnouncingClock(), new Once());
        await using var upstream = await new App()
            .Get("/slow", async e =>
            {
                asked.Set();
                await Task.Delay(Timeout.Infinite, e.Aborted);
                return "";
            })
            .Get("/spare", _ => "from the spare")
            .ListenAsync();
        var first = Handler.From(_ => Result.Proxy(upstream.Url, new() { Path = "/slow" }));
        await using var front = await new App()
            .Get("/", Failing(first).OrElse(_ => Result.Proxy(upstream.Url, new() { Path = "/spare" })))
            .ListenAsync(time: time);
        using var client = front.CreateClient();

        var asking = client.AskAsync("/");
        await asked;
        await time.AdvanceOnceAwaitedAsync(Limit);

        Assert.Equal((200, "from the spare"), ((await asking).Status, (await asking).Body));
    }

    [Theory, InlineData("proxy"), InlineData("capture")]
    public async Task Two_that_are_rendered_at_once_each_have_their_own_body(string kind)
    {
        var both = new Dictionary<string, Once> { ["a"] = new(), ["b"] = new() };
        await using var upstream = await new App().Get("/:name", async e => await NameAsync(e.Params["name"]))
            .ListenAsync();
        var app = new App().Get("/", async e => string.Concat(await Task.WhenAll(both.Keys.Select(async name =>
            string.Concat(
                await Make(name).Render(e).Select(bytes => Encoding.UTF8.GetString(bytes.Span)).ToListAsync())))));

        Assert.Equal("ab", (await app.AskAsync()).Body);

        Result Make(string name) => kind == "proxy"
            ? Result.Proxy(upstream.Url, new() { Path = name })
            : Result.Capture(async http => await http.Response.WriteAsync(await NameAsync(name)));

        async Task<string> NameAsync(string name)
        {
            both[name].Set();
            await Task.WhenAll(both.Values.Select(one => one.Task));
            return name;
        }
    }

    [Theory, MemberData(nameof(Places))]
    public async Task The_accessor_gives_each_its_own_and_the_winners_user_and_items_reach_the_host(HostMode mode)
    {
        var (accessor, after) = (new HttpContextAccessor(), new Once<string>());
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddHttpContextAccessor(),
            Front = web => web.Use(async (http, next) =>
            {
                await next(http);
                after.Set(
                    $"{accessor.HttpContext == http} {http.User.Identity.Name} {string.Concat(http.Items.Values)}");
            }),
        }.StartAsync(app => app.Get("/", Noting("lost").Then(Handler.Pass).OrElse(Noting("won").Then(Handler.From(e =>
        {
            accessor.HttpContext.Response.Headers["By"] = $"{e.User.Identity.Name} {accessor.HttpContext.Items["won"]}";
            return "";
        })))));

        Assert.Equal("ada won", (await site.AskAsync("/"))["By"]);
        Assert.Equal("True ada won", await after);

        Middleware Noting(string item) => Middleware.AspNet(web => web.Use((http, next) =>
        {
            Assert.Same(http, accessor.HttpContext);
            (http.User, http.Items[item]) = (Ada, item);
            return next(http);
        }));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_late_handler_cannot_sign_anyone_in_through_the_accessor(HostMode mode)
    {
        var (time, begun, lost, signedIn) = (new AnnouncingClock(), new Once(), new Once(), new Once());
        await using var site = await new SiteOptions(mode)
        {
            Services = services =>
                services.AddSingleton<TimeProvider>(time).AddHttpContextAccessor().AddAuthentication().AddCookie(),
        }.StartAsync(app => app.Get("/", Failing(async e =>
        {
            var http = e.Services.GetRequiredService<IHttpContextAccessor>().HttpContext;
            begun.Set();
            await lost;
            await http.SignInAsync(Ada);
            signedIn.Set();
            return "late";
        }).OrElse(async _ =>
        {
            lost.Set();
            await signedIn;
            return Result.Native(http => http.ChallengeAsync());
        })));

        var asking = site.AskAsync("/");
        await begun;
        await time.AdvanceOnceAwaitedAsync(Limit);

        Assert.Equal((302, null), ((await asking).Status, (await asking)["Set-Cookie"]));
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_sign_out_is_not_undone_by_the_renewal_that_the_host_had_planned(HostMode mode)
    {
        var time = new FakeTimeProvider(DateTimeOffset.UtcNow);
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services.AddAuthorization().AddAuthentication()
                .AddCookie(options => (options.TimeProvider, options.ExpireTimeSpan) = (time, TimeSpan.FromHours(1))),
        }.StartAsync(app => app
            .Get("/in", _ => Result.Capture(http => http.SignInAsync(Ada)))
            .Get("/page", e => e.User.Identity.Name).WithMetadata(new AuthorizeAttribute())
            .Get("/out", _ => Result.Native(http => http.SignOutAsync())).WithMetadata(new AuthorizeAttribute())
            .Get("/captured", _ => Result.Capture(http => http.SignOutAsync())));
        var cookie = $"Cookie: {(await site.AskAsync("/in"))["Set-Cookie"].Split(';')[0]}";
        time.Advance(TimeSpan.FromMinutes(45));

        var page = await site.AskAsync("/page", null, cookie);
        Assert.Equal(("ada", 1), (page.Body, page.Headers["Set-Cookie"].Count()));
        foreach (var path in new[] { "/out", "/captured" })
        {
            var line = Assert.Single((await site.AskAsync(path, null, cookie)).Headers["Set-Cookie"]);
            Assert.StartsWith(".AspNetCore.Cookies=;", line);
        }
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_cookie_policy_in_front_still_holds(HostMode mode)
    {
        await using var site = await new SiteOptions(mode)
        {
            Front = web =>
                web.UseCookiePolicy(new() { HttpOnly = HttpOnlyPolicy.Always, CheckConsentNeeded = _ => true }),
        }.StartAsync(app => app.Get("/", _ => Result.Capture(http =>
        {
            http.Response.Cookies.Append("needed", "1", new() { IsEssential = true });
            http.Response.Cookies.Append("tracker", "1");
            return Task.CompletedTask;
        })));

        Assert.Equal(["needed=1; path=/; httponly"], (await site.AskAsync("/")).Headers["Set-Cookie"]);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task Classic_middleware_can_accept_a_socket_by_itself(HostMode mode)
    {
        await using var site = await new SiteOptions(mode) { Front = web => web.UseWebSockets() }.StartAsync(app => app
            .Use(Middleware.AspNet(web => web.UseWebSockets().Run(async http =>
            {
                using var accepted = await http.WebSockets.AcceptWebSocketAsync();
                await accepted.SendAsync("own"u8.ToArray(), WebSocketMessageType.Text, true, default);
                await accepted.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, "", default);
            })))
            .Get("/", _ => "unreached"));

        using var socket = await site.Client.OpenWebSocketAsync("/");

        Assert.Equal("own", (await socket.ReceiveAsync().Soon())?.Text);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_body_that_a_declining_branch_has_read_is_still_there_for_the_next(HostMode mode)
    {
        var reads = Middleware.AspNet(web => web.Use(async (http, next) =>
        {
            await http.Request.ReadFormAsync();
            await next(http);
        }));
        await using var site = await new SiteOptions(mode).StartAsync(app => app
            .Post("/", reads.Then(Handler.Pass).OrElse(async e => (await e.Body.ReadFormAsync())["a"])));

        Assert.Equal("1", (await site.AskAsync("POST /", new FormUrlEncodedContent([new("a", "1")]))).Body);
    }

    [Theory, MemberData(nameof(Places))]
    public async Task A_body_that_is_buffered_further_out_can_be_read_before_and_after_the_handler(HostMode mode)
    {
        var (sent, lengths) = (new byte[100_000], new List<long>());
        await using var site = await new SiteOptions(mode)
        {
            Front = web => web.Use((http, next) =>
            {
                http.Request.EnableBuffering();
                return next(http);
            }),
        }.StartAsync(app => app
            .Use(Middleware.AspNet(web => web.Use(async (http, next) =>
            {
                await (http.Request.Path == "/both" ? ReadAsync(http.Request.Body) : Task.CompletedTask);
                await next(http);
                await ReadAsync(http.Request.Body);
            })))
            .Post("/:when", async e => $"{await e.Body.Chunks().Select(chunk => chunk.Length).SumAsync()}"));

        Assert.Equal("100000", (await site.AskAsync("POST /both", Http.Content(sent))).Body);
        Assert.Equal("100000", (await site.AskAsync("POST /after", Http.Content(sent))).Body);
        Assert.Equal([100_000, 100_000, 100_000], lengths);

        async Task ReadAsync(Stream body)
        {
            body.Position = 0;
            await body.CopyToAsync(Stream.Null);
            lengths.Add(body.Position);
            body.Position = 0;
        }
    }

    [Fact]
    public async Task What_code_has_looked_at_in_the_reader_is_still_in_the_stream()
    {
        using var client = new App().Post("/", _ => Result.Capture(async http =>
        {
            http.Request.BodyReader.AdvanceTo((await http.Request.BodyReader.ReadAsync()).Buffer.Start);
            await http.Request.Body.CopyToAsync(http.Response.Body);
        })).CreateClient();

        Assert.Equal("hello", (await client.AskAsync("POST /", new StringContent("hello"))).Body);
    }

    [Fact]
    public async Task Captured_trailers_are_sent()
    {
        await using var site = await new SiteOptions(HostMode.Own)
        {
            Host = builder => builder.WebHost.ConfigureKestrel(kestrel =>
                kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = HttpProtocols.Http2)),
        }.StartAsync(app => app.Get("/", _ => Result.Capture(async http =>
        {
            await http.Response.WriteAsync("body");
            http.Response.AppendTrailer("Verdict", "fine");
        })));
        site.Client.DefaultRequestVersion = HttpVersion.Version20;
        site.Client.DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact;

        using var response = await site.Client.GetAsync("/").Soon();

        Assert.Equal(["fine"], response.TrailingHeaders.GetValues("Verdict"));
    }

    private static Handler Failing(Handler handler) =>
        handler.Timeout(Limit).MapResult(result => result.Status == 504 ? Result.Pass() : result);
}
