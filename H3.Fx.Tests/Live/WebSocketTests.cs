using System.Collections.Concurrent;
using System.Net.WebSockets;

namespace H3.Fx.Tests.Live;

public class WebSocketTests
{
    private const string Upgrade = "GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
        + "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

    private readonly Once<Outcome> _outcome = new();
    private readonly Once<WebSocketClose> _closed = new();
    private readonly ConcurrentQueue<string> _seen = new();

    private App App => new App().OnOutcome((_, outcome) => _outcome.Set(outcome));

    private WebSocketHooks Hooks => new()
    {
        OnMessage = (_, message) => Note(message.Text == "throw" ? throw new FormatException() : message.Text),
        OnError = (_, exception) => Note(exception.GetType().Name),
        OnClose = async (_, close) =>
        {
            await Note("closed");
            _closed.Set(close);
        },
    };

    [Theory, InlineData("memory"), InlineData("Http1"), InlineData("Http2")]
    public async Task Whole_messages_are_echoed_and_a_close_is_answered(string transport)
    {
        var app = App.Get("/echo", _ => Result.WebSocket(incoming => incoming));
        await using var server = await (transport == "memory"
            ? app.StartInMemoryAsync()
            : app.ListenAsync(args: $"--Kestrel:EndpointDefaults:Protocols={transport}"));
        using var socket = await server.CreateClient().OpenWebSocketAsync("/echo", options =>
            (options.HttpVersion, options.HttpVersionPolicy) =
                (new(transport == "Http2" ? "2.0" : "1.1"), HttpVersionPolicy.RequestVersionExact));
        var large = Enumerable.Range(0, 300_000).Select(n => (byte)n).ToArray();

        await socket.SendAsync("é"u8[..1].ToArray(), WebSocketMessageType.Text, endOfMessage: false, default);
        await socket.SendAsync("é"u8[1..].ToArray(), WebSocketMessageType.Text, endOfMessage: true, default);
        await socket.SendAsync("");
        await socket.SendAsync(WebSocketMessage.Binary(large));

        Assert.True(await socket.ReceiveAsync().Soon() is { IsText: true, Text: "é" });
        Assert.True(await socket.ReceiveAsync().Soon() is { IsText: true, Text: "" });
        Assert.True(
            await socket.ReceiveAsync().Soon() is { IsText: false } echo && echo.Bytes.Span.SequenceEqual(large));
        await socket.CloseAsync(WebSocketCloseStatus.NormalClosure, null, default).Soon();
        Assert.Equal(OutcomeKind.Completed, (await _outcome).Kind);
    }

    [Fact]
    public async Task A_socket_function_learns_its_subprotocol()
    {
        var app = new App().Get("/", _ => Result.WebSocket(
            (_, protocol) => new[] { protocol! }.ToAsyncEnumerable(), new() { Subprotocols = ["v2", "v1"] }));
        await using var server = await app.ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };

        using var socket = await client.OpenWebSocketAsync("/", options => options.AddSubProtocol("v1"));

        Assert.Equal("v1", (await socket.ReceiveAsync())!.Text);
    }

    [Fact]
    public async Task Middleware_can_refuse_and_what_it_adds_reaches_the_socket_and_the_101()
    {
        var user = new EventKey<string>();
        await using var server = await App
            .Use(async (e, next) =>
                e.Query["as"] is { } name ? (await next(e.With(user, name))).WithCookie("sid", "1") : Result.Error(401))
            .Get("/", _ => Result.WebSocket(
                new WebSocketHooks
                {
                    OnOpen = peer =>
                    peer.SendAsync(new { User = peer.Event.Get(user), peer.Subprotocol })
                },
                new() { Subprotocols = ["v2", "v1"] }))
            .ListenAsync();
        using var client = server.CreateClient();

        using var socket =
            await client.OpenWebSocketAsync("/?as=ada", options => Array.ForEach(["v1", "v2"], options.AddSubProtocol));

        Assert.Equal("""{"user":"ada","subprotocol":"v2"}""", (await socket.ReceiveAsync().Soon())!.Text);
        Assert.StartsWith("sid=1", socket.HttpResponseHeaders!["Set-Cookie"].Single());
        Assert.Contains(
            "401", (await Assert.ThrowsAsync<WebSocketException>(() => client.OpenWebSocketAsync("/"))).Message);
        Assert.Contains(
            "400",
            (await Assert.ThrowsAsync<WebSocketException>(
                () => client.OpenWebSocketAsync("/?as=a", o => o.AddSubProtocol("v0")))).Message);
    }

    [Theory]
    [InlineData("http://localhost", true)]
    [InlineData("https://friend.example", true)]
    [InlineData("http://localhost:81", false)]
    [InlineData("https://friend.example.evil.example", false)]
    [InlineData("null", false)]
    public async Task Other_origins_are_refused_unless_allowed(string origin, bool isAllowed)
    {
        using var client =
            App.Get("/", _ => Result.WebSocket(incoming =>
                incoming, new() { AllowedOrigins = ["https://friend.example/"] })).CreateClient();

        var refusal = await Record.ExceptionAsync(
            () => client.OpenWebSocketAsync("/", options => options.SetRequestHeader("Origin", origin)));

        Assert.Equal(isAllowed, refusal is null);
        Assert.Equal(!isAllowed, refusal?.Message.Contains("403") is true);
    }

    [Fact]
    public async Task Plain_http_gets_426_and_the_function_never_runs()
    {
        var reply = await Result.WebSocket<string>(_ => throw new InvalidOperationException()).SentAsync();

        Assert.Equal((426, "websocket"), (reply.Status, reply["Upgrade"]));
    }

    [Fact]
    public async Task A_message_sent_during_open_is_delivered_and_concurrent_replies_arrive_whole()
    {
        var (opened, a, b) = (new Once(), new string('a', 200_000), new string('b', 200_000));
        using var client = App.Get("/", _ => Result.WebSocket(new WebSocketHooks
        {
            OnOpen = _ => opened.Task,
            OnMessage = (peer, _) => Task.WhenAll(Task.Run(() => peer.SendAsync(a)), Task.Run(() => peer.SendAsync(b))),
        })).CreateClient();
        using var socket = await client.OpenWebSocketAsync("/");

        await socket.SendAsync("early");
        opened.Set();

        Assert.Equal(
            [a, b],
            new[] { (await socket.ReceiveAsync().Soon())!.Text, (await socket.ReceiveAsync().Soon())!.Text }.Order());
    }

    [Fact]
    public async Task What_a_client_sends_just_before_closing_is_handled_first()
    {
        using var client = App.Get("/", _ => Result.WebSocket(Hooks)).CreateClient(Http.With(new AnnouncingClock()));
        using var socket = await client.OpenWebSocketAsync("/");
        var texts = Enumerable.Range(0, 50).Select(n => $"{n}").ToList();

        foreach (var text in texts)
        {
            await socket.SendAsync(text);
        }

        await socket.SendAsync(WebSocketMessage.Close(4000, "bye"));

        Assert.Equal(new(4000, "bye"), await _closed);
        Assert.Equal([.. texts, "closed"], _seen);
    }

    [Theory]
    [InlineData("throw", 1011, "FormatException closed", OutcomeKind.SourceFailed)]
    [InlineData("far too long", 1009, "closed", OutcomeKind.Completed)]
    [InlineData(null, 1001, "closed", OutcomeKind.Stopped)]
    public async Task Each_ending_has_its_code_and_the_close_hook_runs_once(
        string? message, int code, string hooks, OutcomeKind kind)
    {
        var logs = new Logs();
        await using (var server = await App.Get("/", _ => Result.WebSocket(Hooks, new() { MaxMessageBytes = 5 }))
            .ListenAsync(logs, new AnnouncingClock()))
        {
            using var socket = await server.CreateClient().OpenWebSocketAsync("/");

            _ = message is null ? server.StopAsync() : socket.SendAsync(message);

            Assert.Null(await socket.ReceiveAsync().Soon());
            Assert.Equal((code, code, kind), ((int)socket.CloseStatus!, (await _closed).Code, (await _outcome).Kind));
        }

        Assert.Equal(hooks, string.Join(' ', _seen));
        Assert.Equal(code == 1011 ? 1 : 0, logs.Entries.Count);
    }

    [Fact]
    public async Task A_client_that_answers_no_ping_is_dropped()
    {
        var options =
            new SocketOptions
            {
                PingInterval = TimeSpan.FromMilliseconds(50),
                PingTimeout = TimeSpan.FromMilliseconds(50)
            };
        await using var server = await App.Get("/", _ => Result.WebSocket(Hooks, options)).ListenAsync();

        await using var silent = await server.SendRawAsync(Upgrade);

        Assert.Equal((OutcomeKind.ClientGone, 1006), ((await _outcome).Kind, (await _closed).Code));
    }

    [Fact]
    public async Task A_function_that_only_sends_still_hears_a_talkative_clients_close()
    {
        var time = new AnnouncingClock();
        using var client =
            App.Get("/", _ => Result.WebSocket(_ => Sources.Of<string>().ThenWait())).CreateClient(Http.With(time));
        using var socket = await client.OpenWebSocketAsync("/");
        foreach (var text in Enumerable.Repeat("unread", 30))
        {
            await socket.SendAsync(text);
        }

        var closing = socket.CloseAsync(WebSocketCloseStatus.NormalClosure, null, default);
        await time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(5));
        await time.AdvanceOnceAwaitedAsync(TimeSpan.FromMilliseconds(250));

        await closing.Soon();
        Assert.Equal(OutcomeKind.Completed, (await _outcome).Kind);
    }

    [Fact]
    public async Task A_dropped_connection_is_never_a_clean_end_of_the_incoming_messages()
    {
        var ended = new Once<Exception?>();
        async IAsyncEnumerable<string> Listen(IAsyncEnumerable<WebSocketMessage> incoming)
        {
            ended.Set(await Record.ExceptionAsync(() => incoming.CountAsync().AsTask()));
            yield break;
        }

        using var client = App.Get("/", _ => Result.WebSocket(Listen)).CreateClient();

        (await client.OpenWebSocketAsync("/")).Dispose();

        Assert.IsAssignableFrom<OperationCanceledException>(await ended);
        Assert.Equal(OutcomeKind.ClientGone, (await _outcome).Kind);
    }

    [Fact]
    public async Task Peers_publish_to_the_others_and_a_topic_can_feed_a_socket_directly()
    {
        var rooms = new Topics<string>();
        using var client = App.Get("/listen", _ => Result.WebSocket(_ => rooms["a"]))
            .Get("/", _ => Result.WebSocket(new WebSocketHooks
            {
                OnOpen = peer => Task.WhenAll(peer.SubscribeAsync(rooms["a"]), peer.SubscribeAsync(rooms["a"])),
                OnMessage = (peer, message) => message.Text == "quit"
                    ? peer.CloseAsync(4001, new('é', 100))
                    : peer.PublishAsync(rooms["a"], message.Text),
            })).CreateClient(Http.With(new AnnouncingClock()));
        using ClientWebSocket ada = await client.OpenWebSocketAsync(
            "/"), bob = await client.OpenWebSocketAsync("/"), eve = await client.OpenWebSocketAsync("/listen");

        await ada.SendAsync("from ada");
        Assert.Equal("from ada", (await bob.ReceiveAsync().Soon())!.Text);
        await bob.SendAsync("from bob");
        Assert.Equal("from bob", (await ada.ReceiveAsync().Soon())!.Text);
        await ada.SendAsync("quit");

        Assert.Null(await ada.ReceiveAsync().Soon());
        Assert.Equal((4001, new string('é', 61)), ((int)ada.CloseStatus!, ada.CloseStatusDescription));
        Assert.Equal(
            ("from ada", "from bob"),
            ((await eve.ReceiveAsync().Soon())!.Text, (await eve.ReceiveAsync().Soon())!.Text));
    }

    private async Task Note(string what)
    {
        await Task.Yield();
        _seen.Enqueue(what);
    }
}
