using System.Net.WebSockets;
using System.Security.Claims;
using System.Security.Cryptography;
using H3.Fx.Client;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;

namespace H3.Fx.Tests.Live;

public class ReauthorizeTests
{
    private static readonly TimeSpan Minute = TimeSpan.FromMinutes(1), Hour = TimeSpan.FromHours(1);
    private static readonly ClaimsPrincipal Ann = new(new ClaimsIdentity([new(ClaimTypes.Name, "ann")], "test"));

    private readonly SymmetricSecurityKey _key = new(RandomNumberGenerator.GetBytes(32));
    private readonly Session<string> _session = new(settings: new() { AbsoluteTimeout = Minute });
    private readonly AnnouncingClock _clock = new();
    private readonly Topic<string> _topic = new();

    public ReauthorizeTests() =>
        _clock.SetUtcNow(DateTimeOffset.FromUnixTimeSeconds(DateTimeOffset.UtcNow.ToUnixTimeSeconds()));

    public static IEnumerable<object[]> Credentials =>
        Site.Everywhere(["default jwt", "route jwt", "cookie", "session", "claim", "own"])
            .SelectMany(row => new object[][] { [.. row, true], [.. row, false] });

    [Theory, MemberData(nameof(Credentials))]
    public async Task A_stream_ends_when_its_credential_expires(HostMode mode, string credential, bool isBeforeGuard)
    {
        var expires = _clock.GetUtcNow() + Minute;
        var guard = credential switch
        {
            "default jwt" => Middleware.Authorize(),
            "route jwt" or "cookie" => Middleware.Authorize(credential),
            "session" => _session.Middleware,
            "claim" => Middleware.MapEvent(e =>
                e.WithUser(new(new ClaimsIdentity([new("exp", $"{expires.ToUnixTimeSeconds()}")], "test")))),
            _ => Middleware.From((e, next) =>
            {
                e.ReportCredentialExpiry(expires + Hour);
                e.ReportCredentialExpiry(expires);
                return next(e);
            }),
        };
        var both = isBeforeGuard ? Middleware.Reauthorize(Hour).Then(guard) : guard.Then(Middleware.Reauthorize(Hour));
        await using var site = await StartAsync(mode, credential == "default jwt" ? "Bearer" : "None", app => app
            .Get("/", both.Then(_ => Result.EventStream(_topic)))
            .Post("/session", _session.Middleware.Then(e => Result.NoContent().WithNewSession(e, _session, "ann")))
            .Post("/cookie", _ =>
                Result.Capture(http => http.SignInAsync("Cookies", Ann, new() { ExpiresUtc = expires }))));
        var header = credential is "cookie" or "session"
            ? $"Cookie: {(await site.AskAsync($"POST /{credential}"))["Set-Cookie"].Split(';')[0]}"
            : $"Authorization: Bearer {Token(expires)}";
        using var listener = await Listener.OpenAsync(site.Client, "/", header);

        await _clock.AwaitedAsync(Minute);
        _clock.Advance(Minute * 0.99);
        await _topic.PublishAsync("in time");
        Assert.Equal(["message in time"], await listener.TakeAsync(1));
        _clock.Advance(Minute * 0.01);

        Assert.Empty(await listener.TakeAsync());
        Assert.DoesNotContain(site.Logs.Entries, it => it.Message.Contains("Reauthorize", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_token_that_is_past_its_time_opens_no_stream_but_still_gets_finite_answers()
    {
        await using var site = await StartAsync(HostMode.Own, "Bearer", app => app
            .Use(Middleware.Reauthorize(Hour)).Use(Middleware.Authorize())
            .Get("/topic", _ => Result.EventStream(_topic))
            .Get("/lines", _ => Result.JsonLines(Sources.Of(1))));
        var header = $"Authorization: Bearer {Token(_clock.GetUtcNow() - Minute)}";

        var refusal = await site.AskAsync("/topic", null, header);

        Assert.Equal((401, "Bearer error=\"invalid_token\""), (refusal.Status, refusal["WWW-Authenticate"]));
        Assert.Equal("1\n", (await site.AskAsync("/lines", null, header)).Body);
    }

    [Fact]
    public async Task A_client_with_fresh_tokens_loses_nothing_and_is_refused_once_its_user_is_removed()
    {
        var (tokens, isRemoved, received) = (0, false, new List<string>());
        await using var site = await StartAsync(HostMode.Mounted, "Bearer", app => app
            .Use("/live", Middleware.Reauthorize(TimeSpan.FromMilliseconds(200))).Use("/live", Middleware.Authorize())
            .Get("/:any", _ => isRemoved ? Result.Error(403) : Result.EventStream(new LiveFeed().With("a", _topic))),
            TimeProvider.System);
        var events = site.Client.FollowFeedAsync("/live", new()
        {
            LastEventId = await FeedTests.FirstIdAsync(site.Client, "/open"),
            GetAccessToken = async _ =>
            {
                // These are published while the client is away.
                await _topic.PublishAsync($"{tokens}", cancellationToken: default);
                isRemoved = received.Count >= 2;
                return Token(DateTimeOffset.UtcNow + (++tokens * Hour));
            },
        });

        var failure = await Assert.ThrowsAsync<RemoteStreamException>(() =>
            events.Do(item => received.Add(item.Data)).CountAsync().Soon());

        Assert.Equal((RemoteStreamError.Refused, 403), (failure.Error, (int)failure.StatusCode));
        Assert.Equal(Enumerable.Range(0, tokens - 1).Select(n => $"{n}").Take(received.Count), received);
        Assert.InRange(received.Count, 2, tokens);
    }

    [Theory]
    [InlineData("GET /events", true), InlineData("POST /topic", true), InlineData("PUT /run", true)]
    [InlineData("GET /lines-of-topic", true), InlineData("GET /lines-of-presence", true),
        InlineData("GET /native", true)]
    [InlineData("GET /proxied", true), InlineData("POST /events", false), InlineData("GET /answer", false)]
    [InlineData("GET /lines", false), InlineData("GET /json-of-topic", true), InlineData("POST /native", false)]
    public async Task It_ends_what_has_no_end_or_can_be_resumed_whatever_the_client_asks_for(string line, bool isEnded)
    {
        var (finish, runs) = (new Once(), new Runs<int>());
        var items = Sources.Of(1).ThenWait(finish.Task);
        await using var upstream = await new App().Get("/**", _ => Result.EventStream(items)).ListenAsync();
        await using var site = await StartAsync(HostMode.Own, "None", app => app
            .Use(Middleware.Reauthorize(Minute))
            .All("/events", _ => Result.EventStream(items))
            .Post("/topic", _ => Result.EventStream(_topic))
            .Put("/run", async e => await runs["a"].StartAsync(e, (_, _) => items) ? Result.EventStream(runs["a"]) : "")
            .Get("/lines-of-topic", _ => Result.JsonLines(_topic.AsAsyncEnumerable().Prepend("first")))
            .Get("/lines-of-presence", _ => Result.JsonLines(new Presence<int>()["a"].Watch()))
            .Get("/json-of-topic", _ => Result.Json(new { Rows = _topic.AsAsyncEnumerable().Prepend("first") }))
            .All("/native", _ => Result.Native(TypedResults.ServerSentEvents(items)))
            .Get("/proxied", _ => Result.Proxy($"{upstream.Url}"))
            .Get("/answer", _ => Result.EventStream(items).WithEnd())
            .Get("/lines", _ => Result.JsonLines(items)));
        using var response = (await site.Client.OpenAsync(line)).EnsureSuccessStatusCode();
        var reading = Record.ExceptionAsync(() => response.Content.ReadAsStringAsync());

        var start = _clock.GetUtcNow();
        await Polling.UntilAsync(() =>
        {
            _clock.Advance(Minute / 4);
            return reading.IsCompleted || (!isEnded && _clock.GetUtcNow() > start + (3 * Minute));
        });

        Assert.Equal(isEnded, reading.IsCompleted);
        finish.Set();
        Assert.Equal(isEnded && line != "POST /topic", await reading.Soon() is not null);
    }

    [Theory]
    [InlineData("GET /lines", true), InlineData("POST /events", true), InlineData("GET /native", true)]
    [InlineData("GET /proxied", true), InlineData("GET /short", true), InlineData("GET /sized", false)]
    [InlineData("GET /patient", false), InlineData("GET /json", true), InlineData("GET /compressed-file", false)]
    public async Task A_body_that_may_be_finite_is_broken_off_after_its_grace(string line, bool isEnded)
    {
        var (finish, usual) = (new Once(), Middleware.Reauthorize(Minute));
        var items = Sources.Of(1).ThenWait(finish.Task);
        await using var upstream = await new App().Get("/**", _ => Result.JsonLines(items)).ListenAsync();
        await using var site = await StartAsync(HostMode.Own, "None", app => app
            .Get("/lines", usual.Then(_ => Result.JsonLines(items)))
            .Get("/json", usual.Then(_ => Result.Json(items)))
            .Get("/compressed-file", usual.Then(Middleware.Compress())
                .Then(_ => Result.Stream(() => new StallingFile(finish.Task), "text/plain")))
            .Post("/events", usual.Then(_ => Result.EventStream(items)))
            .Get("/native", usual.Then(_ => Result.Native(http => WriteAsync(http, null))))
            .Get("/proxied", usual.Then(_ => Result.Proxy($"{upstream.Url}", new() { Timeout = 24 * Hour })))
            .Get("/sized", usual.Then(_ => Result.Native(http => WriteAsync(http, 2))))
            .Get("/short", Middleware.Reauthorize(Hour * 1.25, TimeSpan.Zero).Then(_ => Result.JsonLines(items)))
            .Get("/patient",
                Middleware.Reauthorize(Minute, Timeout.InfiniteTimeSpan).Then(_ => Result.JsonLines(items))));
        using var response = (await site.Client.OpenAsync(line)).EnsureSuccessStatusCode();
        var (reading, start) = (Record.ExceptionAsync(() => response.Content.ReadAsStringAsync()), _clock.GetUtcNow());

        await Polling.UntilAsync(() =>
        {
            _clock.Advance(Minute * 10);
            return reading.IsCompleted || (!isEnded && _clock.GetUtcNow() > start + (3 * Hour));
        });

        Assert.Equal(line != "GET /sized", response.Headers.TransferEncodingChunked is true);
        Assert.InRange(_clock.GetUtcNow() - start, Hour, TimeSpan.MaxValue);
        finish.Set();
        Assert.Equal(isEnded, await reading.Soon() is not null);

        async Task WriteAsync(HttpContext http, long? length)
        {
            http.Response.ContentLength = length;
            await http.Response.WriteAsync("1");
            await finish.Task.WaitAsync(http.RequestAborted);
            await http.Response.WriteAsync("2");
        }
    }

    [Fact]
    public async Task Sockets_end_within_the_interval_and_not_all_at_once()
    {
        await using var site = await StartAsync(HostMode.Own, "None", app => app
            .Use(Middleware.Reauthorize(Minute)).Get("/", _ => Result.WebSocket(incoming => incoming)));
        var sockets = await Task.WhenAll(Enumerable.Range(0, 40).Select(_ => site.Client.OpenWebSocketAsync("/")));
        List<int> open = [];

        foreach (var share in new[] { 0.79, 0.11, 0.1 })
        {
            _clock.Advance(Minute * share);
            open.Add((await Task.WhenAll(sockets.Select(EchoesAsync))).Count(echoes => echoes));
        }

        Assert.Equal(40, open[0]);
        Assert.InRange(open[1], 1, 39);
        await Polling.UntilAsync(async () => !(await Task.WhenAll(sockets.Select(EchoesAsync))).Contains(true));
        Assert.All(sockets, socket => Assert.Equal(WebSocketCloseStatus.EndpointUnavailable, socket.CloseStatus));

        static async Task<bool> EchoesAsync(ClientWebSocket socket)
        {
            await (socket.State == WebSocketState.Open ? socket.SendAsync("a") : Task.CompletedTask);
            return socket.State == WebSocketState.Open && await socket.ReceiveAsync().Soon() is not null;
        }
    }

    [Fact]
    public async Task A_private_topic_with_no_bound_gets_one_warning_for_its_route()
    {
        var guarded = Middleware.MapEvent(e => e.WithUser(Ann)).Then(Middleware.Authorize());
        await using var site = await StartAsync(HostMode.Own, "Bearer", app => app
            .Get("/open/:id", guarded.Then(_ => Result.EventStream(_topic)))
            .Get("/feed", guarded.Then(_ => Result.EventStream(new LiveFeed().With("a", _topic))))
            .Get("/socket", guarded.Then(_ => Result.WebSocket(_ => _topic)))
            .Get("/host", _ => Result.EventStream(_topic))
            .Get("/public", _ => Result.EventStream(_topic))
            .Get("/until", guarded.Then(_ => Result.EventStream(_topic).Until(stop => Task.Delay(-1, stop))))
            .Get("/so-far", guarded.Then(_ => Result.JsonLines(_topic.ReadFromAsync(null, follow: false))))
            .Get("/bounded",
                Middleware.Reauthorize(Timeout.InfiniteTimeSpan).Then(guarded).Then(_ => Result.EventStream(_topic))));

        foreach (var path in "/open/1 /open/2 /feed /public /until /so-far /bounded".Split(' '))
        {
            (await site.Client.OpenAsync(path)).EnsureSuccessStatusCode().Dispose();
        }

        (await site.Client.OpenAsync("/host", $"Authorization: Bearer {Token(_clock.GetUtcNow() + Hour)}")).Dispose();
        using var socket = await site.Client.OpenWebSocketAsync("/socket");
        await Polling.UntilAsync(() => Warned().Count() >= 4);
        Assert.Equal(["/open/:id", "/feed", "/host", "/socket"], Warned());

        IEnumerable<string> Warned() => site.Logs.Entries
            .Where(entry =>
                entry.Level == LogLevel.Warning && entry.Message.Contains("Reauthorize", StringComparison.Ordinal))
            .Select(entry => entry.Message.Split(' ')[1]);
    }

    private string Token(DateTimeOffset expires) => new JsonWebTokenHandler().CreateToken(new SecurityTokenDescriptor
    {
        Subject = (ClaimsIdentity)Ann.Identity,
        NotBefore = expires.UtcDateTime.AddDays(-1),
        Expires = expires.UtcDateTime,
        SigningCredentials = new(_key, SecurityAlgorithms.HmacSha256),
    });

    private Task<Site> StartAsync(HostMode mode, string scheme, Func<App, App> routes, TimeProvider time = null) =>
        new SiteOptions(mode)
        {
            Services = services => services.AddSingleton(time ?? _clock)
                .AddAuthorization(options =>
                {
                    options.AddPolicy(
                        "route jwt", new AuthorizationPolicyBuilder("Bearer").RequireAuthenticatedUser().Build());
                    options.AddPolicy(
                        "cookie", new AuthorizationPolicyBuilder("Cookies").RequireAuthenticatedUser().Build());
                })
                .AddAuthentication(scheme).AddCookie().AddCookie("None")
                .AddJwtBearer(options => options.TokenValidationParameters =
                    new() { IssuerSigningKey = _key, ValidateIssuer = false, ValidateAudience = false }),
        }.StartAsync(routes);

    private sealed class StallingFile(Task finish) : MemoryStream(new byte[4000])
    {
        public override async ValueTask<int> ReadAsync(
            Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            await (Position < Length / 2 ? Task.CompletedTask : finish.WaitAsync(cancellationToken));
            return Read(buffer.Span[..Math.Min(buffer.Length, 2000)]);
        }
    }
}
