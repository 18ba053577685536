using System.Net.WebSockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>A response made while a session was there to read is private, and no cache has it for a stranger.</summary>
public sealed class PrivatePageTests : IDisposable
{
    private const string Public = "public, max-age=600, s-maxage=600";

    private static readonly string[] Caches = ["output caching", "response caching"];

    private static readonly Dictionary<string, Func<string, Result>> Pages = new()
    {
        ["text"] = name => name,
        ["large"] = name => name.PadRight(200_000),
        ["json"] = name => Result.Json(new { name }),
        ["lines"] = name => Result.JsonLines(Sources.Of(name)),
        ["stream"] = name => Result.Write((body, stop) => body.WriteAsync(Bytes(name), stop).AsTask()),
        ["events"] = name => Result.EventStream(Sources.Of(name)),
        ["empty"] = _ => Result.NoContent(),
        ["unchanged"] = _ => Result.NoContent().WithStatus(304),
        ["redirect"] = name => Result.Redirect($"/{name}", 301),
        ["error"] = name => Result.Error(410, name),
        ["thrown"] = name => throw new HttpException(404, name),
        ["crash"] = name => throw new InvalidOperationException(name),
        ["early-failure"] = _ => Result.JsonLines(Sources.Of<int>().ThenThrow()),
        ["result"] = name => Result.Native(Results.Text(name)),
        ["native"] = name => Result.Native(http => WritePublicAsync(http, name)),
        ["native-empty"] = _ => Result.Native(http =>
        {
            http.Response.Headers.CacheControl = Public;
            return Task.CompletedTask;
        }),
        ["native-crash"] = name => Result.Native(_ => throw new InvalidOperationException(name)),
        ["captured"] = name => Result.Capture(http => WritePublicAsync(http, name)),
    };

    private readonly Session<Account> _session = new();
    private readonly FakeTimeProvider _time = new(DateTimeOffset.UtcNow);
    private readonly TempFolder _files = new();

    public static IEnumerable<object[]> Hosts => Site.Everywhere(Caches);

    public static TheoryData<string> EachCache => [.. Caches];

    [Theory, MemberData(nameof(Hosts))]
    public async Task Every_case_is_private_whether_or_not_it_is_sealed_again(HostMode mode, string cache)
    {
        _files.Write("a.txt", "file");
        await using var upstream = await new App().Get("/**", _ => Cacheable("upstream")).ListenAsync();
        await using var site = await OptionsFor(mode, cache).StartAsync(app => WithLogin(app)
            .Get("/page/:case", e => Cacheable(Pages[e.Params["case"]](Name(e))))
            .Get("/declined", _ => Result.Pass())
            .Get("/proxy", _ => Result.Proxy(upstream.Url))
            .Static("/files", _files.Root));
        var cookie = await SignInAsync(site);
        string[] paths =
        [
            .. Pages.Keys.Select(name => $"/page/{name}"), "HEAD /page/text", "/declined", "/proxy", "/files/a.txt",
            "/files/none", .. mode == HostMode.Own ? ["/nowhere", "PUT /proxy"] : Array.Empty<string>(),
        ];

        foreach (var round in new[] { "fresh", "sealed" })
        {
            foreach (var path in paths.Select(path => $"{path}?{round}"))
            {
                var own = await site.AskAsync(path, null, cookie);
                var stranger = await site.AskAsync(path, null, "Cache-Control: only-if-cached");

                AssertPrivate(path, own["Cache-Control"]);
                Assert.True(stranger.Status == 504 || stranger["Age"] is null, $"{path} was stored.");
                Assert.DoesNotContain("ada-lovelace", stranger.Body);
            }

            _time.Advance(TimeSpan.FromSeconds(2));
        }
    }

    [Theory, MemberData(nameof(Hosts))]
    public async Task A_page_made_with_no_session_is_still_cached(HostMode mode, string cache)
    {
        var count = 0;
        await using var site =
            await OptionsFor(mode, cache).StartAsync(app => WithLogin(app).Get("/", _ => Cacheable($"{++count}")));

        Assert.Equal(("1", "1"), ((await site.AskAsync("/")).Body, (await site.AskAsync("/")).Body));
    }

    [Theory, MemberData(nameof(EachCache))]
    public async Task A_cache_inside_the_session_stores_nothing_either(string cache)
    {
        var middleware = StockMiddleware.Named(cache, HostMode.Own);
        await using var site = await (OptionsFor(HostMode.Own, cache) with { Front = null }).StartAsync(app =>
            WithLogin(app).Use(Middleware.AspNet(middleware.Use!)).Get("/", e => Cacheable(Name(e))));

        AssertPrivate("/", (await site.AskAsync("/", null, await SignInAsync(site)))["Cache-Control"]);
        Assert.Equal("nobody", (await site.AskAsync("/")).Body);
    }

    [Theory, MemberData(nameof(EachCache))]
    public async Task What_the_host_answers_after_the_app_has_declined_is_private(string cache)
    {
        var setting = OptionsFor(HostMode.Mounted, cache) with
        {
            Behind = web => web.MapGet("/old", (HttpContext http) =>
            {
                http.Response.Headers.CacheControl = Public;
                return Results.Json(http.Request.Headers.Cookie is [] ? "nobody" : "member");
            }),
        };
        await using var site = await setting.StartAsync(app => WithLogin(app).Get("/old", _ => Result.Pass()));

        var own = await site.AskAsync("/old", null, await SignInAsync(site));

        Assert.Equal(("\"member\"", "private, max-age=600"), (own.Body, own["Cache-Control"]));
        Assert.Equal("\"nobody\"", (await site.AskAsync("/old")).Body);
    }

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task So_are_a_sockets_handshake_and_its_refusal(HostMode mode)
    {
        await using var site = await OptionsFor(mode, "all")
            .StartAsync(app => WithLogin(app).Get("/", _ => Result.WebSocket(incoming => incoming)));
        var cookie = await SignInAsync(site);

        AssertPrivate("426", (await site.AskAsync("/", null, cookie))["Cache-Control"]);
        using ClientWebSocket socket = await site.Client.OpenWebSocketAsync("/", options =>
        {
            options.CollectHttpResponseDetails = true;
            options.SetRequestHeader("Cookie", cookie["Cookie: ".Length..]);
        });
        AssertPrivate("101", socket.HttpResponseHeaders!["Cache-Control"].Single());
    }

    [Fact]
    public async Task So_is_what_middleware_further_out_sends_in_its_place()
    {
        await using var site = await OptionsFor(HostMode.Own, "response caching").StartAsync(app => WithLogin(app
            .Use("/replaced", async (e, next) => Cacheable($"{(await next(e)).Status}"))
            .Get("/replaced", e => Name(e))
            .Get("/page", async e => Cacheable(await e.CallAsync("/replaced")))));
        var cookie = await SignInAsync(site);

        AssertPrivate("/replaced", (await site.AskAsync("/replaced", null, cookie))["Cache-Control"]);
        AssertPrivate("/page", (await site.AskAsync("/page", null, cookie))["Cache-Control"]);
    }

    public void Dispose() => _files.Dispose();

    private static byte[] Bytes(string text) => System.Text.Encoding.UTF8.GetBytes(text);

    private static Result Cacheable(Result result) => result.WithHeader("Cache-Control", Public);

    private static Task WritePublicAsync(HttpContext http, string text)
    {
        http.Response.Headers.CacheControl = Public;
        return http.Response.WriteAsync(text);
    }

    private static void AssertPrivate(string what, string? caching) => Assert.True(
        caching?.Split(", ") is ["private", .. var rest] && !rest.Intersect(["public", "s-maxage=600"]).Any(),
        $"{what} has Cache-Control: {caching}");

    private static async Task<string> SignInAsync(Site site) =>
        $"Cookie: {(await site.AskAsync("POST /login"))["Set-Cookie"]!.Split(';')[0]}";

    private string Name(Event e) => _session.Read(e)?.Name ?? "nobody";

    private App WithLogin(App app) => app
        .Use(_session.Middleware)
        .Post("/login", e => Result.NoContent().WithNewSession(e, _session, new("ada-lovelace")));

    private SiteOptions OptionsFor(HostMode mode, string cache) => StockMiddleware.Named(cache, mode).SiteOptions with
    {
        Host = builder => builder.Services.AddSingleton<TimeProvider>(_time),
    };

    private sealed record Account(string Name);
}
