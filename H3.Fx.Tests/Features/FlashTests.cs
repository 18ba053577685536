using System.Buffers.Text;
using System.Net;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Features;

public sealed class FlashTests : IAsyncLifetime, IDisposable
{
    private readonly FakeTimeProvider _time = new(new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));
    private readonly EphemeralDataProtectionProvider _keys = new();
    private readonly CookieContainer _jar = new();
    private Server _server;
    private HttpClient _browser;

    public async Task InitializeAsync()
    {
        _server = await new App()
            .WithServices(services => services.AddSingleton<IDataProtectionProvider>(_keys))
            .Use(Middleware.Flash())
            .WithErrors((e, error) => Result.Html($"[{e.TakeFlash()}]").WithStatus(error.Status))
            .Get("/", e => Result.Html($"[{e.TakeFlash()}]").WithHeader("Cache-Control", "public").WithETag("v1"))
            .Post("/save", async e => Result.Redirect("/hop", 303).WithFlash(e, await e.Body.ReadTextAsync()))
            .Get("/hop", e => Result.Redirect(e.TakeFlash() is null ? "/lost" : e.Query["to"] ?? "/plain"))
            .Get("/plain", _ => Result.Text("plain").WithHeader("Cache-Control", "public"))
            .Get("/broken", e => throw new InvalidOperationException(e.TakeFlash()))
            .Get("/late", e => Result.Html(Enumerable.Range(0, 1).Select(_ => Html.Of($"[{e.TakeFlash()}]"))))
            .Get("/again", e => Result.Text(e.TakeFlash() + e.TakeFlash()).WithFlash(e, "next"))
            .ListenAsync(time: _time);
        _browser =
            new(new SocketsHttpHandler { CookieContainer = _jar, UseProxy = false }) { BaseAddress = _server.Url };
    }

    public async Task DisposeAsync() => await _server.DisposeAsync();

    public void Dispose() => _browser.Dispose();

    [Fact]
    public async Task An_app_under_a_prefix_keeps_its_own_and_leaves_that_of_the_root()
    {
        await using var shop = await new App()
            .WithServices(services => services.AddSingleton<IDataProtectionProvider>(_keys))
            .Use(Middleware.Flash())
            .Post("/save", e => Result.NoContent().WithFlash(e, "saved"))
            .Get("/page", e => $"[{e.TakeFlash()}]")
            .ListenAsync(time: _time, args: "--H3Fx:PathBase=/shop");

        (await _browser.PostAsync(new Uri(shop.Url, "/shop/save"), null)).Dispose();

        Assert.Equal("/shop", Assert.Single(_jar.GetAllCookies()).Path);
        (await _browser.PostAsync("/save", new StringContent("root"))).Dispose();
        Assert.Equal("[saved]", await _browser.GetStringAsync(new Uri(shop.Url, "/shop/page")));
        Assert.Equal("[]", await _browser.GetStringAsync(new Uri(shop.Url, "/shop/page")));
        Assert.Equal("[root]", await _browser.GetStringAsync("/"));
    }

    [Fact]
    public async Task It_shows_once_as_text_on_a_page_that_no_cache_keeps()
    {
        await SaveAsync("<b>Zoë");

        var (first, second) = (await _browser.AskAsync("/"), await _browser.AskAsync("/"));

        Assert.Equal(
            ("[&lt;b&gt;Zoë]", "private, no-store", null), (first.Body, first["Cache-Control"], first["ETag"]));
        Assert.Equal(("[]", "private", 0), (second.Body, second["Cache-Control"], _jar.Count));
    }

    [Fact]
    public async Task It_outlasts_every_request_that_does_not_show_it()
    {
        Assert.True(await SaveAsync("saved") is { Body: "plain" } plain && plain["Cache-Control"] == "public");
        Assert.Equal("[]", (await _browser.AskAsync("/favicon.ico")).Body);
        Assert.Equal("[]", (await _browser.AskAsync("/broken")).Body);
        await _browser.AskAsync("HEAD /");
        Assert.Equal("[]", (await _browser.AskAsync("/", null, "Sec-Fetch-Dest: image")).Body);
        Assert.Equal("[]", (await _browser.AskAsync("/", null, "Sec-Purpose: prefetch")).Body);
        Assert.Equal("[]", (await _browser.AskAsync("/late")).Body);

        Assert.Equal("[saved]", (await _browser.AskAsync("/hop?to=/", null, "Sec-Fetch-Dest: document")).Body);
    }

    [Fact]
    public async Task A_page_can_take_one_and_leave_the_next_which_expires()
    {
        await SaveAsync("a");

        Assert.Equal("aa", (await _browser.AskAsync("/again")).Body);
        Assert.Equal("nextnext", (await _browser.AskAsync("/again")).Body);
        _time.Advance(TimeSpan.FromMinutes(5));
        Assert.Equal(("[]", 0), ((await _browser.AskAsync("/")).Body, _jar.Count));
    }

    [Fact]
    public async Task The_longest_message_fits_and_mistakes_are_clear()
    {
        await SaveAsync(new('é', 1000));
        var e = EventBuilder.Get().Build();

        Assert.Equal(1002, (await _browser.AskAsync("/")).Body.Length);
        Assert.Contains("2000", Assert.Throws<ArgumentException>(
            () => Result.NoContent().WithFlash(e, new('é', 1001))).Message);
        Assert.Contains("Middleware.Flash()", Assert.Throws<InvalidOperationException>(
            () => Result.NoContent().WithFlash(e, "a")).Message);
    }

    /// <summary>Cookies in users' browsers must open in every later release: add formats, and change none.</summary>
    [Theory]
    [InlineData("H3.Fx.Flash", "01000001B8DAC5B4015A6FC3AB", "[Zoë]")]
    [InlineData("H3.Fx.Flash", "02000001B8DAC5B4015A6FC3AB", "[]")]
    [InlineData("H3.Fx.Seal", "01000001B8DAC5B4015A6FC3AB", "[]")]
    public async Task Format_1_opens_and_anything_else_is_deleted(string purpose, string hex, string page)
    {
        var bytes = _keys.CreateProtector(purpose).Protect(Convert.FromHexString(hex));
        _jar.SetCookies(_server.Url, $"h3-flash={Base64Url.EncodeToString(bytes)}");

        Assert.Equal((page, 0), ((await _browser.AskAsync("/")).Body, _jar.Count));
    }

    private Task<Reply> SaveAsync(string message) => _browser.AskAsync("POST /save", new StringContent(message));
}
