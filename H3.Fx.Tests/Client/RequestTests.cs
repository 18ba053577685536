using System.Net;
using System.Net.Http.Json;
using System.Net.Sockets;
using H3.Fx.Client;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public class RequestTests
{
    private const string First = "data: a\nid: 1\n\n";

    [Theory]
    [InlineData("Content-Location: 7", "/other", "http://app.test/runs/7", true)]
    [InlineData("Location: /7", "/other", "http://app.test/7", true)]
    [InlineData("X: y", "/other", "http://app.test/other", true)]
    [InlineData("X: y", null, "http://app.test/runs/new", true)]
    [InlineData("Location: http://app.test:81/7", null, "http://app.test:81/7", false)]
    [InlineData("Location: https://app.test/7", null, "https://app.test/7", false)]
    [InlineData("Location: //else.test/7", null, "http://else.test/7", false)]
    public async Task A_post_is_resumed_by_gets_whose_headers_stay_at_the_origin(
        string header, string? resumeUrl, string expected, bool sameOrigin)
    {
        using var stub = new StubHandler(Broken(First, header), Status(503), Clean(Completed));
        using var post = Http.Request("POST /runs/new", new StringContent("x"), "X-Key: secret", "If-None-Match: *");

        var items = await stub.Client.FollowEventsAsync(post, NoDelay with { ResumeUrl = resumeUrl }).DataAsync();

        Assert.Equal(["a"], items);
        Assert.Equal(["POST http://app.test/runs/new", $"GET {expected}", $"GET {expected}"], stub.Lines);
        Assert.Equal([null, "1", "1"], stub.Ids);
        Assert.All(stub.Requests.Skip(1), get => Assert.Equal(
            (sameOrigin ? "secret" : null, null, null),
            (Header(get, "X-Key"), Header(get, "If-None-Match"), get.Content)));
    }

    [Fact]
    public async Task The_clients_default_credentials_do_not_follow_to_another_origin()
    {
        using var stub = new StubHandler(Broken(First, "Location: http://else.test/7"));
        using var client = stub.Client;
        client.DefaultRequestHeaders.Authorization = new("Bearer", "secret");

        await client.FollowEventsAsync(Http.Request("POST /"), NoDelay).FailsAsync(NotResumable, "a");

        Assert.Single(stub.Requests);
    }

    [Fact]
    public async Task A_start_may_only_say_where_the_events_are()
    {
        await using var server = await new App()
            .Post("/accepted", _ => Result.Text("begun").WithStatus(202).WithHeader("Location", "/run"))
            .Post("/redirected", _ => Result.Text("").WithStatus(303).WithHeader("Location", "/run"))
            .Get("/run", e => FollowHelpers.Run(e, ["a", "b"])).ListenAsync();

        foreach (var line in new[] { "POST /accepted", "POST /redirected" })
        {
            using var client = new HttpClient(new CuttingHandler([(20, false)])) { BaseAddress = server.Url };

            Assert.Equal(["a", "b"], await client.FollowEventsAsync(Http.Request(line), NoDelay).DataAsync());
        }
    }

    [Theory]
    [InlineData("POST", false, 1), InlineData("PATCH", false, 1), InlineData("POST", true, 3)]
    [InlineData("PUT", false, 3)]
    public async Task A_start_that_may_have_run_is_repeated_only_if_that_is_safe(string method, bool allowed, int sent)
    {
        var unanswered = Fails(HttpRequestError.ResponseEnded);
        foreach (var (reply, error) in new[] { (unanswered, NotResumable), (Status(503), Refused) })
        {
            using var stub = new StubHandler(reply);

            await stub.Client
                .FollowEventsAsync(Http.Request($"{method} /"), NoDelay with { RepeatPost = allowed, MaxRetries = 2 })
                .FailsAsync(sent == 1 ? error : GaveUp);

            Assert.Equal(Enumerable.Repeat($"{method} http://app.test/", sent), stub.Lines);
        }
    }

    [Fact]
    public async Task A_post_that_found_no_server_is_sent_again()
    {
        using var unlistening = new Socket(SocketType.Stream, ProtocolType.Tcp);
        unlistening.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using var post = Http.Request($"POST http://127.0.0.1:{((IPEndPoint)unlistening.LocalEndPoint!).Port}/");

        var failure = await client.FollowEventsAsync(post, NoDelay with { MaxRetries = 2 }).FailsAsync(GaveUp);

        Assert.StartsWith("Gave up after 2 retries", failure.Message);
    }

    [Fact]
    public async Task The_platform_does_not_repeat_a_post_without_a_body_either()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        using var client = new HttpClient { BaseAddress = new($"http://{listener.LocalEndpoint}") };

        var failure = client.FollowEventsAsync(Http.Request("POST /"), NoDelay).FailsAsync(NotResumable);
        using var peer = await listener.AcceptTcpClientAsync().Soon();
        using var reader = new StreamReader(peer.GetStream());
        while (await reader.ReadLineAsync().Soon() is not (null or ""))
        {
        }

        peer.Client.Shutdown(SocketShutdown.Send);

        await failure;
        Assert.False(listener.Pending());
    }

    [Fact]
    public async Task A_repeated_put_has_its_body_again()
    {
        var tries = 0;
        await using var server = await new App()
            .Put("/", async e => ++tries == 1 ? throw new HttpException(503)
                : FollowHelpers.Run(e, [await e.Body.ReadTextAsync()])).ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };
        using var put = Http.Request("PUT /", JsonContent.Create(42));

        var items = await client.FollowEventsAsync<int>(put, NoDelay).DataAsync();

        Assert.Equal([42], items);
    }

    [Fact]
    public async Task Enumerating_twice_does_not_post_twice()
    {
        using var stub = new StubHandler(Clean(Completed));
        var events = stub.Client.FollowEventsAsync(Http.Request("POST /"));

        await events.DataAsync();

        await Assert.ThrowsAsync<InvalidOperationException>(events.DataAsync);
        Assert.Single(stub.Requests);
    }

    [Fact]
    public async Task Posted_json_lines_begin_again_only_at_a_named_place()
    {
        using var unnamed = new StubHandler(Broken("1"));
        using var named = new StubHandler(Broken("1", "Content-Location: /rows"), Clean("12\n"));

        await unnamed.Client.FollowJsonLinesAsync<int>(Http.Request("POST /"), NoDelay).FailsAsync(NotResumable);

        Assert.Equal([12], await named.Client.FollowJsonLinesAsync<int>(Http.Request("POST /"), NoDelay).ToListAsync());
        Assert.Equal(["POST http://app.test/", "GET http://app.test/rows"], named.Lines);
    }

    [Theory, InlineData("plain"), InlineData("é & 😀"), InlineData(" padded "), InlineData("7+2"), InlineData("é+2")]
    public async Task Any_id_reaches_the_server_as_it_was_sent(string id)
    {
        await using var server = await new App().Get("/", e => Result.EventStream(Sources.Of(
            e.LastEventId is "old" ? new SseMessage { Id = id } : new(e.LastEventId)))).ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };

        Assert.Equal(id, (await client.FollowEventsAsync("/?lastEventId=old", NoDelay).FirstAsync().Soon()).Data);
    }

    [Fact]
    public void Bad_arguments_are_refused_at_once()
    {
        using var client = new HttpClient();

        Assert.Throws<ArgumentException>(() => client.FollowEventsAsync("/relative"));
        Assert.Throws<ArgumentException>(() => client.FollowEventsAsync("ftp://app.test"));
        Assert.Throws<ArgumentOutOfRangeException>(() => new FollowOptions { SilenceTimeout = TimeSpan.Zero });
        Assert.Throws<ArgumentOutOfRangeException>(() => new FollowOptions { RetryDelay = TimeSpan.MaxValue });
        Assert.Throws<ArgumentOutOfRangeException>(() => new FollowOptions { MaxRetries = -1 });
        Assert.Throws<ArgumentOutOfRangeException>(() => new FollowOptions { MaxItemBytes = 0 });
    }
}
