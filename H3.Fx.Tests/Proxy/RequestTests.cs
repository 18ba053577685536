using System.Net;

namespace H3.Fx.Tests.Proxy;

public class RequestTests
{
    [Theory]
    [InlineData("", "/a/b?x=%41+1&y", "/a/b?x=%41+1&y")]
    [InlineData("base/", "/a/", "/base/a/")]
    [InlineData("base?key=1", "/a?x=2", "/base/a?key=1&x=2")]
    [InlineData("", "/a%2Fb/c%252Fd", "/a%2Fb/c%252Fd")]
    [InlineData("", "/%61%20%3F%23%5C%C3%A9%F0%9F%99%82", "/%61%20%3F%23%5C%C3%A9%F0%9F%99%82")]
    [InlineData("", "/pkg/%40scope/a%3Ab%2Bc", "/pkg/%40scope/a%3Ab%2Bc")]
    [InlineData("base", "/a/../../%2e%2e/b", "/base/b")]
    [InlineData("base", "/a..b/..c", "/base/a..b/..c")]
    public async Task The_path_and_the_query_are_appended_as_they_came_less_dot_segments(
        string target, string asked, string sent)
    {
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, target: target);

        var reply = await proxy.Front.AskRawAsync(asked);

        Assert.Equal(($"GET {sent}", proxy.Upstream.Url.Authority), (reply.Body, reply["Got-Host"]));
    }

    [Theory]
    [InlineData("//", null)]
    [InlineData("/@", null)]
    [InlineData("/api/@", "/api")]
    [InlineData("/api//", "/api")]
    public async Task The_path_cannot_change_the_host(string start, string? prefix)
    {
        await using var decoy = await new App().All("/**", _ => "decoy").ListenAsync();
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { StripPrefix = prefix });

        var reply = await proxy.Front.AskRawAsync($"{start}{decoy.Url.Authority}/a");

        Assert.Equal($"GET {start[(prefix ?? "").Length..]}{decoy.Url.Authority}/a", reply.Body);
    }

    [Theory]
    [InlineData("/..%2Fadmin")]
    [InlineData("/a%2f%2e%2e%2f..")]
    [InlineData("/..%5Cadmin")]
    [InlineData("/..;/admin")]
    public async Task A_path_that_another_server_could_climb_with_is_refused(string path)
    {
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, target: "base");

        Assert.Equal(400, (await proxy.Front.AskRawAsync(path)).Status);
        Assert.False(proxy.UpstreamOutcome.HasHappened);
    }

    [Theory]
    [InlineData("/api/users?a=1", "/v2/users?a=1", "/api")]
    [InlineData("/api", "/v2", "/api")]
    [InlineData("/apiary", "/v2/apiary", null)]
    public async Task A_prefix_is_stripped_by_whole_segments(string asked, string sent, string? prefix)
    {
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { StripPrefix = "/api/" }, "v2");

        var reply = await proxy.Client.AskAsync(asked);

        Assert.Equal(($"GET {sent}", prefix), (reply.Body, reply["Got-X-Forwarded-Prefix"]));
    }

    [Theory]
    [InlineData("", "", "/v2")]
    [InlineData("100%?", "q=a b", "/v2/100%25%3F?q=a%20b")]
    public async Task The_path_and_query_can_be_replaced(string path, string query, string sent)
    {
        await using var proxy =
            await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { Path = path, Query = query }, "v2");

        Assert.Equal($"DELETE {sent}", (await proxy.Client.AskAsync("DELETE /a?b")).Body);
    }

    [Theory]
    [InlineData("/relative")]
    [InlineData("ftp://localhost")]
    [InlineData("http://user:secret@localhost")]
    public void A_target_must_be_a_plain_http_url(string target) =>
        Assert.Throws<ArgumentException>(() => Result.Proxy(target));

    [Fact]
    public void A_timeout_must_be_positive() =>
        Assert.Throws<ArgumentOutOfRangeException>(() => new ProxyOptions { Timeout = TimeSpan.Zero });

    [Fact]
    public async Task Headers_pass_unless_dropped_replaced_or_hop_by_hop()
    {
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new()
        {
            DropHeaders = ["cookie"],
            AddHeaders = new Dictionary<string, string> { ["X-Key"] = "ours" },
        });

        var reply = await proxy.Client.AskAsync(
            "/", null, "Authorization: a", "Cookie: b=1", "x-key: theirs", "Connection: X-Hop", "X-Hop: 1");

        Assert.Equal(("a", null, null), (reply["Got-Authorization"], reply["Got-Cookie"], reply["Got-X-Hop"]));
        Assert.Equal(["ours"], reply.Headers["Got-X-Key"]);
    }

    [Fact]
    public async Task An_allow_list_keeps_what_the_body_needs()
    {
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { AllowHeaders = ["x-a"] });

        var reply = await proxy.Client.AskAsync("POST /", Http.Content("hi", "text/csv"), "X-A: 1", "X-B: 2");

        Assert.Equal(("1", null), (reply["Got-X-A"], reply["Got-X-B"]));
        Assert.Equal(("text/csv", "2"), (reply["Got-Content-Type"], reply["Got-Content-Length"]));
    }

    [Fact]
    public async Task An_added_header_cannot_span_lines()
    {
        var added = new Dictionary<string, string> { ["X-A"] = "1\r\nX-B: 2" };
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { AddHeaders = added });

        Assert.Equal(500, (await proxy.Client.AskAsync("/")).Status);
        Assert.False(proxy.UpstreamOutcome.HasHappened);
    }

    [Theory]
    [InlineData(true, "127.0.0.1 http shop.test")]
    [InlineData(false, "")]
    public async Task Forwarded_headers_are_ours_or_absent(bool isOn, string expected)
    {
        await using var proxy =
            await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { XForwarded = isOn, PreserveHost = true });

        var reply = await proxy.Client.AskAsync(
            "/", null, "Host: shop.test", "X-Forwarded-For: 127.0.0.9", "X-Forwarded-Port: 1", "Forwarded: for=x");

        var names = new[] { "For", "Proto", "Host", "Port" };
        Assert.Equal(expected, string.Join(' ', names.SelectMany(name => reply.Headers[$"Got-X-Forwarded-{name}"])));
        Assert.Equal(("shop.test", null), (reply["Got-Host"], reply["Got-Forwarded"]));
    }

    [Fact]
    public async Task The_request_hook_can_change_or_refuse_the_request()
    {
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new()
        {
            OnRequest = async (e, request) =>
                request.Headers.Add("X-Who", e.Query["who"] ?? throw new HttpException(403)),
        });

        Assert.Equal("ada", (await proxy.Client.AskAsync("/?who=ada"))["Got-X-Who"]);
        Assert.Equal(403, (await proxy.Client.AskAsync("/")).Status);
    }

    [Fact]
    public async Task The_target_can_be_chosen_per_request_and_on_any_server()
    {
        await using var red = await new App().Post("/**", async e => $"red {await e.Body.ReadTextAsync()}")
            .ListenAsync();
        await using var blue = await new App().All("/**", _ => "blue").ListenAsync();
        var app = new App().All("/:side", e => Result.Proxy(e.Params["side"] == "red" ? red.Url : blue.Url));

        Assert.Equal("red hi", (await app.AskAsync("POST /red", new StringContent("hi"))).Body);
        Assert.Equal("blue", (await app.AskAsync("/blue")).Body);
    }

    [Fact]
    public async Task A_custom_handler_makes_the_connections_and_is_not_disposed()
    {
        using var handler = new Stamping();
        await using var proxy = await ProxyFixture.StartAsync(ProxyFixture.Echo, new() { Handler = handler });

        Assert.Equal("1", (await proxy.Client.AskAsync("/"))["Got-X-Stamp"]);
        Assert.Equal("2", (await proxy.Client.AskAsync("/"))["Got-X-Stamp"]);
    }

    [Fact]
    public async Task A_client_on_http_2_is_proxied()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            async e => await e.Body.ReadTextAsync(), args: "--Kestrel:EndpointDefaults:Protocols=Http2");
        proxy.Client.DefaultRequestVersion = HttpVersion.Version20;
        proxy.Client.DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact;

        using var response = await proxy.Client.PostAsync("/", new StreamContent(new SequenceStream("a", "b"))).Soon();

        Assert.Equal("ab", await response.Content.ReadAsStringAsync());
    }

    private sealed class Stamping() : DelegatingHandler(new SocketsHttpHandler { UseProxy = false })
    {
        private int _count;

        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            request.Headers.Add("X-Stamp", $"{++_count}");
            return base.SendAsync(request, cancellationToken);
        }
    }
}
