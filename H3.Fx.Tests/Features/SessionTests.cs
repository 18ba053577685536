using System.Net;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.DataProtection.KeyManagement;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Features;

public sealed class SessionTests : IDisposable
{
    private static readonly Uri Site = new("http://localhost");

    private readonly TempFolder _keys = new();
    private readonly FakeTimeProvider _time = new(new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));
    private readonly CookieContainer _jar = new();

    private Session<User> _session =
        new("sid", new() { IdleTimeout = TimeSpan.FromMinutes(10), AbsoluteTimeout = TimeSpan.FromHours(1) });

    private App App => new App()
        .WithServices(services =>
            services.AddDataProtection().SetApplicationName("shop").PersistKeysToFileSystem(new(_keys.Root)))
        .Use(_session.Middleware)
        .Get("/", e => Result.Text(_session.Read(e)?.Name ?? "nobody").WithHeader("Cache-Control", "public, max-age=5"))
        .Get("/in/:name", e => Result.NoContent().WithNewSession(e, _session, new(e.Params["name"])))
        .Get("/grow/:size", e =>
            Result.NoContent().WithSession(e, _session, new(new('x', int.Parse(e.Params["size"], provider: null)))))
        .Use("/native", Middleware.AspNet(_ => { }))
        .Get("/native", _ => Result.NoContent().WithHeader("Cache-Control", "no-store"))
        .Get("/native/out", e => Result.NoContent().WithoutSession(e, _session))
        .Get("/out", e => Result.NoContent().WithoutSession(e, _session));

    [Fact]
    public async Task Activity_keeps_a_session_until_its_absolute_limit_across_restarts_and_nodes()
    {
        await VisitAsync("/in/ada");

        for (var minute = 2; minute < 60; minute += 2)
        {
            _time.Advance(TimeSpan.FromMinutes(2));
            Assert.NotEqual("nobody", (await VisitAsync(minute == 30 ? "/grow/3" : "/")).Body);
        }

        _time.Advance(TimeSpan.FromMinutes(2));
        Assert.Equal("nobody", (await VisitAsync("/")).Body);
    }

    [Fact]
    public async Task It_ends_when_idle_and_its_refresh_is_kept_from_shared_caches()
    {
        await VisitAsync("/in/ada");

        _time.Advance(TimeSpan.FromSeconds(599));
        Assert.True(
            await VisitAsync("/") is { Body: "ada" } refreshed && refreshed["Cache-Control"] == "private, max-age=5");
        _time.Advance(TimeSpan.FromSeconds(600));
        Assert.Equal("nobody", (await VisitAsync("/")).Body);
    }

    [Fact]
    public async Task A_large_session_is_split_and_every_piece_is_expired_when_it_shrinks_or_ends()
    {
        await VisitAsync("/grow/6000");
        Assert.Equal((3, 6000), (_jar.Count, (await VisitAsync("/")).Body.Length));
        await VisitAsync("/grow/3000");
        Assert.Equal(2, _jar.Count);
        Assert.Equal((500, 3000), ((await VisitAsync("/grow/20000")).Status, (await VisitAsync("/")).Body.Length));

        _time.Advance(TimeSpan.FromMinutes(1));
        await VisitAsync("/out");

        Assert.Empty(_jar.GetAllCookies());
    }

    [Fact]
    public async Task A_refresh_respects_what_native_code_has_set()
    {
        await VisitAsync("/in/ada");
        _time.Advance(TimeSpan.FromMinutes(1));
        var refreshed = await VisitAsync("/native");
        _time.Advance(TimeSpan.FromMinutes(1));

        await VisitAsync("/native/out");

        Assert.Equal(("private, no-store", 1), (refreshed["Cache-Control"], refreshed.Headers["Set-Cookie"].Count()));
        Assert.Empty(_jar.GetAllCookies());
    }

    [Fact]
    public async Task A_tampered_cookie_is_no_session()
    {
        await VisitAsync("/in/ada");
        var genuine = _jar.GetAllCookies()[0].Value;
        await using var server = await App.StartInMemoryAsync(configure: Http.With(_time));
        var forgeries = Enumerable.Range(1, genuine.Length - 2)
            .Select(at => genuine.Remove(at, 1).Insert(at, genuine[at] == 'A' ? "B" : "A"));

        foreach (var forged in forgeries.Concat([genuine[..^4], "", "1.", "1.%00", "9.x"]))
        {
            Assert.Equal("nobody", (await server.CreateClient().AskAsync("/", null, $"Cookie: sid={forged}")).Body);
        }
    }

    [Fact]
    public async Task After_a_key_rotation_a_session_moves_to_the_new_key()
    {
        await VisitAsync("/in/ada");
        await using var admin = await App.StartInMemoryAsync(configure: Logs.Silence);
        var keys = admin.Services.GetRequiredService<IKeyManager>();
        var old = keys.GetAllKeys().Single();

        keys.CreateNewKey(DateTimeOffset.UtcNow, DateTimeOffset.UtcNow.AddDays(90));
        _time.Advance(TimeSpan.FromMinutes(1));
        Assert.Equal("ada", (await VisitAsync("/")).Body);
        keys.RevokeKey(old.KeyId);

        Assert.Equal("ada", (await VisitAsync("/")).Body);
    }

    /// <summary>
    /// Cookies in users' browsers must open in every later release: add formats here, and change none.
    /// </summary>
    [Theory]
    [InlineData(1, "ada")]
    [InlineData(2, "nobody")]
    public async Task A_cookie_sealed_in_format_1_opens_and_an_unknown_format_does_not(byte version, string name)
    {
        var moment = Convert.FromHexString("000001B8DAC5B400");
        var keys =
            DataProtectionProvider.Create(new DirectoryInfo(_keys.Root), builder => builder.SetApplicationName("shop"));
        var sealedBytes = keys.CreateProtector("H3.Fx.Session", "sid")
            .Protect([version, .. moment, .. moment, .. """{"name":"ada"}"""u8]);
        _jar.SetCookies(Site, $"sid=1.{System.Buffers.Text.Base64Url.EncodeToString(sealedBytes)}");

        Assert.Equal(name, (await VisitAsync("/")).Body);
    }

    [Fact]
    public async Task A_cookie_can_be_set_with_every_attribute_and_deleted()
    {
        var cookie =
            new ResponseCookie("c", "é")
            {
                Domain = "a.example",
                Path = "/p",
                MaxAge = TimeSpan.FromHours(1),
                HttpOnly = false,
                Partitioned = true
            };

        var reply = await Result.NoContent().WithCookie(cookie).WithoutCookie("old").SentAsync();

        Assert.Equal(
            [
                "c=%C3%A9; max-age=3600; domain=a.example; path=/p; secure; samesite=lax; partitioned",
                "old=; expires=Thu, 01 Jan 1970 00:00:00 GMT; max-age=0; path=/; samesite=lax; httponly",
            ],
            reply.Headers["Set-Cookie"]);
        Assert.Throws<ArgumentException>(() => Result.NoContent().WithCookie("big", new('é', 700)));
    }

    [Fact]
    public async Task Timeouts_can_be_infinite_but_not_zero()
    {
        var never = Timeout.InfiniteTimeSpan;
        _session = new("sid", new() { IdleTimeout = never, AbsoluteTimeout = never });

        Assert.Contains($"max-age={400 * 86_400};", (await VisitAsync("/in/ada"))["Set-Cookie"]);
        _time.Advance(TimeSpan.FromDays(60));
        Assert.Equal("ada", (await VisitAsync("/")).Body);
        Assert.Throws<ArgumentOutOfRangeException>(() => new SessionSettings { IdleTimeout = TimeSpan.Zero });
    }

    [Fact]
    public async Task One_from_before_its_type_gained_a_member_opens_only_if_that_may_be_null()
    {
        await VisitAsync("/in/ada");

        Assert.Null(await ReadAsAsync<UserWithRoles>());
        Assert.Equal(new("ada", null), await ReadAsAsync<UserWithNote>());
    }

    [Fact]
    public void One_that_could_never_open_is_not_written()
    {
        var e = EventBuilder.Get().Build();

        var refusal = Assert.Throws<ArgumentException>(() => Result.Pass().WithNewSession(e, _session, new(null!)));

        Assert.Contains("'name' is null", refusal.Message);
    }

    public void Dispose() => _keys.Dispose();

    /// <summary>Each visit is to a new server, with nothing but the key ring in common with the last.</summary>
    private async Task<Reply> VisitAsync(string path)
    {
        await using var server = await App.StartInMemoryAsync(configure: Http.With(_time));
        var reply = await server.CreateClient().AskAsync(path, null, $"Cookie: {_jar.GetCookieHeader(Site)}");
        reply.Headers["Set-Cookie"].ToList().ForEach(line => _jar.SetCookies(Site, line));
        return reply;
    }

    private async Task<T?> ReadAsAsync<T>() where T : class
    {
        var (session, read) = (new Session<T>("sid"), new Once<T?>());
        await using var server = await App.Use(session.Middleware)
            .Get("/as", e =>
            {
                read.Set(session.Read(e));
                return "";
            })
            .StartInMemoryAsync(configure: Http.With(_time));
        await server.CreateClient().AskAsync("/as", null, $"Cookie: {_jar.GetCookieHeader(Site)}");
        return await read;
    }

    private sealed record User(string Name);

    private sealed record UserWithRoles(string Name, string[] Roles);

    private sealed record UserWithNote(string Name, string? Note);
}
