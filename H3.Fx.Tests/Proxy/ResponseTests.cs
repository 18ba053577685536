using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Proxy;

public class ResponseTests
{
    private static readonly App Decorating = new App().Use(async (e, next) =>
        (await next(e)).WithHeader("X-Trace", "front").AppendHeader("Set-Cookie", "ours=1").WithCookie("seen", "1"));

    [Fact]
    public async Task A_redirect_with_two_cookies_reaches_the_client_as_it_is()
    {
        string[] cookies = ["a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT", "b=2; Path=/"];
        await using var proxy = await ProxyFixture.StartAsync(
            Result.Redirect("/next").AppendHeader("Set-Cookie", cookies[0]).AppendHeader("Set-Cookie", cookies[1]));

        var reply = await proxy.Client.AskAsync("/");

        Assert.Equal((302, "/next"), (reply.Status, reply["Location"]));
        Assert.Equal(cookies, reply.Headers["Set-Cookie"]);
        Assert.Equal(new(OutcomeKind.Completed, 302), await proxy.Outcome);
    }

    [Fact]
    public async Task Middleware_adds_headers_and_cookies_to_the_upstreams()
    {
        var answer = Result.Text("hi").WithHeader("X-Trace", "upstream").WithCookie("theirs", "1");
        await using var proxy = await ProxyFixture.StartAsync(_ => new(answer), front: Decorating);

        var reply = await proxy.Client.AskAsync("/");

        Assert.Equal(["front"], reply.Headers["X-Trace"]);
        Assert.Equal(["ours", "seen", "theirs"], reply.Headers["Set-Cookie"].Select(c => c.Split('=')[0]).Order());
    }

    [Fact]
    public async Task Head_keeps_the_length_and_a_304_its_tag()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            async e => Result.Text("hello").WithHeader("ETag", "\"1\"").WithStatus(e.Path == "/same" ? 304 : 200));

        var (head, same) = (await proxy.Client.AskAsync("HEAD /"), await proxy.Client.AskAsync("/same"));

        Assert.Equal(("5", ""), (head["Content-Length"], head.Body));
        Assert.Equal((304, "\"1\""), (same.Status, same["ETag"]));
    }

    [Fact]
    public async Task No_type_is_invented_and_hop_by_hop_headers_stay_behind()
    {
        await using var proxy = await ProxyFixture.StartAsync(Result.Native(http =>
        {
            (http.Response.Headers.Connection, http.Response.Headers["X-Hop"]) = ("X-Hop", "1");
            return http.Response.WriteAsync("plain");
        }));

        var reply = await proxy.Client.AskAsync("/");

        Assert.Equal(("plain", null, null), (reply.Body, reply["Content-Type"], reply["X-Hop"]));
    }

    [Fact]
    public async Task Cookie_domains_and_paths_are_rewritten()
    {
        var answer = Result.NoContent()
            .AppendHeader("Set-Cookie", "path=/x; DOMAIN=inner.test; path=/a; Priority=High")
            .AppendHeader("Set-Cookie", "b=2; Domain=other.test; Secure");
        await using var proxy = await ProxyFixture.StartAsync(answer, new()
        {
            RewriteCookieDomain = domain => domain == "inner.test" ? "outer.test" : null,
            RewriteCookiePath = path => $"/api{path}",
        });

        Assert.Equal(
            ["path=/x; DOMAIN=outer.test; path=/api/a; Priority=High", "b=2; Secure"],
            (await proxy.Client.AskAsync("/")).Headers["Set-Cookie"]);
    }

    [Fact]
    public async Task The_response_hook_can_change_the_head_and_read_the_body()
    {
        await using var proxy = await ProxyFixture.StartAsync(Result.Text("quiet").WithHeader("X-Secret", "1"), new()
        {
            OnResponse = async (e, answer) =>
            {
                using var reader = new StreamReader(await ((Result.Stream)answer).OpenAsync(e.Aborted));
                return answer.WithoutHeader("X-Secret").WithBody($"{await reader.ReadToEndAsync(e.Aborted)}!");
            },
        });

        var reply = await proxy.Client.AskAsync("/");

        Assert.Equal(("quiet!", null), (reply.Body, reply["X-Secret"]));
    }

    [Fact]
    public async Task A_body_that_the_hook_discards_is_cancelled_upstream()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            Result.Iterable(Sources.Of("a").ThenWait()), new() { OnResponse = async (_, _) => "other" });

        Assert.Equal("other", (await proxy.Client.AskAsync("/")).Body);
        Assert.Equal(OutcomeKind.ClientGone, (await proxy.UpstreamOutcome).Kind);
    }

    [Fact]
    public async Task A_refused_connection_is_a_502_that_names_no_address()
    {
        using var closed = ClosedPort(out var target);
        var logs = new Logs();
        await using (var server = await Decorating.Get("/", _ => Result.Proxy(target)).ListenAsync(logs))
        {
            var reply = await server.AskRawAsync("/");

            Assert.Equal((502, "application/problem+json"), (reply.Status, reply["Content-Type"]));
            Assert.Equal("front", reply["X-Trace"]);
            Assert.DoesNotMatch($"{target.Host}|{target.Port}", reply.Body);
        }

        Assert.IsType<HttpRequestException>(Assert.Single(logs.Entries).Exception.InnerException);
    }

    [Fact]
    public async Task The_error_hook_can_fall_back_to_another_upstream()
    {
        using var closed = ClosedPort(out var target);
        await using var spare = await new App().Post("/**", async e => $"{e.Path} {await e.Body.ReadTextAsync()}")
            .ListenAsync();
        var app = new App().Post("/", _ => Result.Proxy(target, new()
        {
            OnError = async (_, error) => Result.Proxy(spare.Url, new() { Path = $"{error.Status}" }),
        }));

        Assert.Equal("/502 hi", (await app.AskAsync("POST /", new StringContent("hi"))).Body);
    }

    [Fact]
    public async Task An_upstream_that_does_not_answer_is_a_504_and_is_cancelled()
    {
        var (asked, limit) = (new Once(), TimeSpan.FromSeconds(7));
        await using var proxy = await ProxyFixture.StartAsync(
            async e =>
            {
                asked.Set();
                await Task.Delay(Timeout.Infinite, e.Aborted);
                return "late";
            },
            new() { Timeout = limit });

        var asking = proxy.Client.AskAsync("/");
        await asked;
        proxy.Clock.Advance(limit);

        Assert.Equal((504, "The upstream server took too long."), ((await asking).Status, (await asking).Detail));
        Assert.Equal(OutcomeKind.ClientGone, (await proxy.UpstreamOutcome).Kind);
    }

    [Theory]
    [InlineData("GET /302", 200, "GET /end")]
    [InlineData("POST /303", 200, "GET /end")]
    [InlineData("POST /307", 307, null)]
    [InlineData("GET /loop", 502, null)]
    public async Task Redirects_are_followed_if_asked_and_possible(string line, int status, string? arrived)
    {
        await using var proxy = await ProxyFixture.StartAsync(
            async e => e.Path switch
            {
                "/end" => ProxyFixture.Echo,
                "/loop" => Result.Redirect("/loop"),
                _ => Result.Redirect("/end", int.Parse(e.Path[1..], provider: null)),
            },
            new() { FollowRedirects = true });

        var reply = await proxy.Client.AskAsync(line, line[0] == 'P' ? new StringContent("hi") : null, "Cookie: a=1");

        Assert.Equal((status, arrived), (reply.Status, reply["Got-Cookie"] is null ? null : reply.Body));
    }

    [Fact]
    public async Task Credentials_do_not_follow_a_redirect_to_another_origin()
    {
        await using var other = await new App().Get("/", _ => ProxyFixture.Echo).ListenAsync();
        await using var proxy =
            await ProxyFixture.StartAsync(Result.Redirect($"{other.Url}"), new() { FollowRedirects = true });

        var reply =
            await proxy.Client.AskAsync("/", null, "Cookie: a=1", "X-Key: k", "Authorization: b", "Accept: a/b");

        Assert.Equal(
            ["Got-Accept", "Got-Host", "Got-traceparent"],
            reply.Headers.Select(h => h.Key).Where(name => name.StartsWith("Got-", StringComparison.Ordinal)).Order());
    }

    // Bound but not listening, so that it refuses connections and no other server can take the port.
    private static Socket ClosedPort(out Uri url)
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        url = new($"http://{socket.LocalEndPoint}");
        return socket;
    }
}
