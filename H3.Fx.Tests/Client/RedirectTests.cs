using System.Collections.Concurrent;
using System.Net;
using H3.Fx.Client;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public class RedirectTests
{
    private const string All = "Bearer t|k|c=1";
    private const string None = "||";

    private static readonly string[] Secrets = ["Authorization: Bearer t", "X-Api-Key: k", "Cookie: c=1"];

    public static TheoryData<int, bool, bool> Ways => Matrix([301, 302, 303, 307, 308]);

    [Theory, MemberData(nameof(Ways))]
    public async Task The_token_follows_a_redirect_at_the_same_origin(int status, bool automatic, bool asDefaults)
    {
        await using var site = await Site.StartAsync();
        using var client = site.Client(new SocketsHttpHandler { AllowAutoRedirect = automatic });
        using var post = Post($"/go/{status}?to=/run", client, asDefaults, Secrets);

        Assert.Equal(["a", "b"], await client.FollowEventsAsync(post, NoDelay).DataAsync());

        Assert.Equal([$"POST /go/{status} x {All}", $"{Arrival(status)} {All}"], site.Seen);
    }

    [Theory]
    [InlineData(301, 1), InlineData(302, 1), InlineData(303, 1), InlineData(307, 1), InlineData(308, 1)]
    [InlineData(303, 2), InlineData(307, 2)]
    public async Task The_requests_headers_do_not_follow_a_redirect_to_another_origin(int status, int version)
    {
        await using var site = await Site.StartAsync(version);
        await using var other = await Site.StartAsync(version);
        using var client = site.Client(new HttpClientHandler());
        using var post = Post($"/go/{status}?to={other.Url}run", client, asDefaults: false, Secrets);

        Assert.Equal(["a", "b"], await client.FollowEventsAsync(post, NoDelay).DataAsync());

        Assert.Equal([$"POST /go/{status} x {All}"], site.Seen);
        Assert.Equal([$"{Arrival(status)} {None}"], other.Seen);
    }

    [Theory, InlineData("go/303"), InlineData("go/202")]
    public async Task A_default_key_is_hidden_from_another_origin_on_reconnects_too(string path)
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new SocketsHttpHandler());
        using var post = Post($"/{path}?to={other.Url}halves", client, asDefaults: true, "X-Api-Key: k");

        Assert.Equal(["a", "b"], await client.FollowEventsAsync(post, NoDelay).DataAsync());

        Assert.Equal([$"GET /halves  {None}", $"GET /halves  {None}"], other.Seen);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task Each_reconnect_of_a_redirected_get_is_guarded(bool sameOrigin)
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new SocketsHttpHandler());
        var place = sameOrigin ? site : other;
        using var get = Http.Request($"/go/302?to=/go/307?to={place.Url}halves", null, Secrets);

        Assert.Equal(["a", "b"], await client.FollowEventsAsync(get, NoDelay).DataAsync());

        Assert.Equal(
            Enumerable.Repeat($"GET /halves  {(sameOrigin ? All : None)}", 2),
            place.Seen.Where(line => line.Contains("halves")));
    }

    [Fact]
    public async Task Json_lines_are_guarded_too()
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new SocketsHttpHandler());
        using var get = Http.Request($"/go/302?to={other.Url}lines", null, Secrets);

        Assert.Equal([1, 2], await client.FollowJsonLinesAsync<int>(get, NoDelay).ToListAsync().Soon());

        Assert.Equal([$"GET /lines  {None}"], other.Seen);
    }

    [Theory, InlineData("go/303"), InlineData("go/307"), InlineData("go/202")]
    public async Task What_cannot_be_left_out_keeps_the_request_from_another_origin(string path)
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var defaults = site.Client(new SocketsHttpHandler());
        using var adding = site.Client(new Before(request => request.Headers.Add("X-Api-Key", "k")));
        var url = $"/{path}?to={other.Url}run";

        await defaults.FollowEventsAsync(Post(url, defaults, asDefaults: true, Secrets), NoDelay)
            .FailsAsync(NotResumable);
        var failure = await adding.FollowEventsAsync(Http.Request($"POST {url}"), NoDelay).FailsAsync(NotResumable);

        Assert.Contains("X-Api-Key", failure.Message);
        Assert.Empty(other.Seen);
    }

    [Fact]
    public async Task A_handlers_token_is_dropped_on_the_way_to_another_origin_and_not_added_again()
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new Before(request => request.Headers.Authorization = new("Bearer", "t")));

        await client.FollowEventsAsync(Http.Request($"POST /go/303?to={other.Url}halves"), NoDelay)
            .FailsAsync(NotResumable, "a");

        Assert.Equal([$"GET /halves  {None}"], other.Seen);
    }

    [Theory, InlineData("go/303"), InlineData("go/202")]
    public async Task The_handlers_password_does_not_answer_another_origins_challenge(string path)
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new SocketsHttpHandler { Credentials = new NetworkCredential("me", "secret") });
        using var post = Post($"/{path}?to={other.Url}locked", client, asDefaults: false, "X-Api-Key: k");

        await client.FollowEventsAsync(post, NoDelay).FailsAsync(NotResumable);

        Assert.Equal([$"GET /locked  {None}"], other.Seen);
    }

    [Fact]
    public async Task A_client_that_follows_no_redirects_is_not_led_to_another_origin()
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new SocketsHttpHandler { AllowAutoRedirect = false });

        var failure = await client.FollowEventsAsync($"/go/302?to={other.Url}run", NoDelay).FailsAsync(Refused);

        Assert.Equal(HttpStatusCode.Found, failure.StatusCode);
        Assert.Empty(other.Seen);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_handler_that_logs_and_then_resolves_the_host_is_no_redirect(bool sameOrigin)
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        List<string> log = [];
        using var client = new HttpClient(new Before(request =>
        {
            log.Add(request.ToString());
            if (request.RequestUri.Host == "service.test")
            {
                request.RequestUri = new(site.Url, request.RequestUri.PathAndQuery);
            }
        }));
        var place = sameOrigin ? site : other;
        using var post = Http.Request($"POST http://service.test/go/303?to={place.Url}halves", null, "X-Api-Key: k");

        Assert.Equal(["a", "b"], await client.FollowEventsAsync(post, NoDelay).DataAsync());

        Assert.Equal("POST /go/303  |k|", site.Seen.First());
        Assert.Equal(Enumerable.Repeat($"GET /halves  {(sameOrigin ? "|k|" : None)}", 2), place.Seen.TakeLast(2));
    }

    [Fact]
    public async Task A_handler_that_tries_again_at_another_node_is_no_redirect()
    {
        await using var site = await Site.StartAsync();
        await using var other = await Site.StartAsync();
        using var client = site.Client(new Again(other.Url));

        Assert.Equal(["a", "b"], await client.FollowEventsAsync(Http.Request("/run", null, Secrets)).DataAsync());

        Assert.Equal([$"GET /run  {All}"], other.Seen);
    }

    [Fact]
    public async Task Redirects_are_bounded()
    {
        using var stub = new StubHandler(Status(307, "Location: /"));

        await stub.Client.FollowEventsAsync("/", NoDelay).FailsAsync(Refused);

        Assert.Equal(21, stub.Requests.Count);
    }

    private static string Arrival(int status) => status > 303 ? "POST /run x" : "GET /run ";

    private static TheoryData<int, bool, bool> Matrix(int[] statuses)
    {
        TheoryData<int, bool, bool> rows = [];
        foreach (var status in statuses)
        {
            rows.Add(status, true, true);
            rows.Add(status, true, false);
            rows.Add(status, false, status == 303);
        }

        return rows;
    }

    private static HttpRequestMessage Post(string url, HttpClient client, bool asDefaults, params string[] headers)
    {
        foreach (var header in asDefaults ? headers.Select(header => header.Split(": ")) : [])
        {
            client.DefaultRequestHeaders.Add(header[0], header[1]);
        }

        return Http.Request($"POST {url}", new StringContent("x"), asDefaults ? [] : headers);
    }

    private sealed class Before(Action<HttpRequestMessage> change) : DelegatingHandler(new SocketsHttpHandler())
    {
        protected override async Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            change(request);
            return await base.SendAsync(request, cancellationToken);
        }
    }

    private sealed class Again(Uri node) : DelegatingHandler(new SocketsHttpHandler())
    {
        protected override async Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            using var first = await base.SendAsync(request, cancellationToken);
            request.RequestUri = new(node, request.RequestUri.PathAndQuery);
            return await base.SendAsync(request, cancellationToken);
        }
    }

    /// <summary>A server that notes each request's method, path, body and secrets.</summary>
    private sealed record Site(Server Server, ConcurrentQueue<string> Seen, int Version) : IAsyncDisposable
    {
        public Uri Url => Server.Url;

        public static async Task<Site> StartAsync(int version = 1)
        {
            ConcurrentQueue<string> seen = [];
            var server = await new App().All("/**", async e =>
            {
                var secrets = $"{e.Headers["Authorization"]}|{e.Headers["X-Api-Key"]}|{e.Headers["Cookie"]}";
                seen.Enqueue($"{e.Method} {e.Path} {await e.Body.ReadTextAsync()} {secrets}");
                return Answer(e);
            }).ListenAsync(args: $"--Kestrel:EndpointDefaults:Protocols=Http{version}");
            return new(server, seen, version);
        }

        public HttpClient Client(HttpMessageHandler handler) => new(handler)
        {
            BaseAddress = Url,
            DefaultRequestVersion = Version == 2 ? HttpVersion.Version20 : HttpVersion.Version11,
            DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact,
        };

        public ValueTask DisposeAsync() => Server.DisposeAsync();

        private static Result Answer(Event e) => e.Path.Split('/') switch
        {
            [_, "go", var status] =>
                Result.Text("").WithStatus(int.Parse(status, provider: null)).WithHeader("Location", e.Query["to"]),
            [_, "locked"] => Result.Text("").WithStatus(401).WithHeader("WWW-Authenticate", "Basic realm=\"a\""),
            [_, "lines"] => Result.JsonLines(Sources.Of(1, 2)),
            [_, "halves"] when e.LastEventId is null =>
                Result.EventStream(Sources.Of(new SseMessage("a") { Id = "1" })),
            _ => FollowHelpers.Run(e, ["a", "b"]),
        };
    }
}
