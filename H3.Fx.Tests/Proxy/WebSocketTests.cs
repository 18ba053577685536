using System.Net;
using System.Net.WebSockets;
using System.Text;

namespace H3.Fx.Tests.Proxy;

public sealed class WebSocketTests : IDisposable
{
    private readonly ClientWebSocket _client = new() { Options = { CollectHttpResponseDetails = true } };
    private readonly HttpMessageInvoker _invoker = new(new SocketsHttpHandler { UseProxy = false, UseCookies = false });
    private readonly Once<WebSocketClose> _upstreamClose = new();

    private Result Echo => Result.WebSocket(
        new WebSocketHooks
        {
            OnMessage = (peer, message) =>
                message.Text == "bye" ? peer.CloseAsync(4001, "done") : peer.SendAsync(message),
            OnClose = async (_, close) => _upstreamClose.Set(close),
        },
        new() { Subprotocols = ["chat"] });

    public void Dispose()
    {
        _client.Dispose();
        _invoker.Dispose();
    }

    [Theory]
    [InlineData("Http1")]
    [InlineData("Http2")]
    public async Task Messages_the_subprotocol_and_the_clients_close_pass_through(string protocol)
    {
        await using var proxy = await ProxyFixture.StartAsync(
            async _ => Echo, args: $"--Kestrel:EndpointDefaults:Protocols={protocol}");
        _client.Options.HttpVersion = protocol == "Http2" ? HttpVersion.Version20 : HttpVersion.Version11;
        _client.Options.HttpVersionPolicy = HttpVersionPolicy.RequestVersionExact;
        _client.Options.AddSubProtocol("other");
        _client.Options.AddSubProtocol("chat");
        await ConnectAsync(proxy);

        await SendAsync("héllo");
        await SendAsync("bytes", WebSocketMessageType.Binary);

        Assert.Equal("chat", _client.SubProtocol);
        Assert.Equal((WebSocketMessageType.Text, "héllo"), await ReceiveAsync());
        Assert.Equal((WebSocketMessageType.Binary, "bytes"), await ReceiveAsync());
        await _client.CloseAsync((WebSocketCloseStatus)4000, "enough", default).Soon();
        Assert.Equal(new(4000, "enough"), await _upstreamClose);
        Assert.Equal(OutcomeKind.Completed, (await proxy.Outcome).Kind);
    }

    [Fact]
    public async Task The_upstreams_close_and_both_sides_headers_reach_the_client()
    {
        var front = new App().Use(async (e, next) => (await next(e)).WithHeader("X-Front", "1"));
        await using var proxy = await ProxyFixture.StartAsync(async _ => Echo.WithHeader("X-Back", "2"), front: front);
        await ConnectAsync(proxy);

        await SendAsync("bye");

        Assert.Equal((4001, "done"), await ClosedAsync());
        Assert.Equal(["1", "2"], [.. _client.HttpResponseHeaders["X-Front"], .. _client.HttpResponseHeaders["X-Back"]]);
    }

    [Fact]
    public async Task Shutdown_closes_both_sides_with_1001()
    {
        await using var proxy = await ProxyFixture.StartAsync(Echo);
        await ConnectAsync(proxy);

        var stopping = proxy.Front.StopAsync();

        Assert.Equal(1001, (await ClosedAsync()).Code);
        await stopping.Soon();
        Assert.Equal((1001, OutcomeKind.Stopped), ((await _upstreamClose).Code, (await proxy.Outcome).Kind));
    }

    [Fact]
    public async Task A_client_that_drops_is_dropped_upstream_and_is_no_error()
    {
        await using var proxy = await ProxyFixture.StartAsync(Echo);
        await ConnectAsync(proxy);

        _client.Abort();

        Assert.Equal((1006, OutcomeKind.ClientGone), ((await _upstreamClose).Code, (await proxy.Outcome).Kind));
        Assert.Empty(proxy.Logs.Entries);
    }

    [Fact]
    public async Task An_upstream_that_dies_closes_the_client_with_1011()
    {
        var die = new Once();
        await using var proxy = await ProxyFixture.StartAsync(Result.Native(async http =>
        {
            var serving = http.SendAsync(Echo);
            await die;
            http.Abort();
            await serving;
        }));
        await ConnectAsync(proxy);

        die.Set();

        Assert.Equal(1011, (await ClosedAsync()).Code);
        Assert.Equal(OutcomeKind.SourceFailed, (await proxy.Outcome).Kind);
    }

    [Fact]
    public async Task An_upstream_message_above_the_limit_closes_the_client_with_1011()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            Result.WebSocket(_ => Sources.Of("hello").ThenWait()), new() { WebSocket = new() { MaxMessageBytes = 4 } });
        await ConnectAsync(proxy);

        Assert.Equal(1011, (await ClosedAsync()).Code);
    }

    [Fact]
    public async Task A_stalled_client_is_evicted()
    {
        var endless = Enumerable.Repeat(new byte[64 << 10], int.MaxValue).ToAsyncEnumerable();
        await using var proxy = await ProxyFixture.StartAsync(
            Result.WebSocket(_ => endless), new() { Timeout = Timeout.InfiniteTimeSpan });
        await ConnectAsync(proxy);

        await proxy.AdvanceUntilEndedAsync(new H3Options().WriteTimeout);

        Assert.Equal(OutcomeKind.TimedOut, (await proxy.Outcome).Kind);
        Assert.Equal(OutcomeKind.ClientGone, (await proxy.UpstreamOutcome).Kind);
    }

    [Fact]
    public async Task The_upstreams_refusal_reaches_the_client()
    {
        await using var proxy = await ProxyFixture.StartAsync(Result.Error(401));

        await Assert.ThrowsAsync<WebSocketException>(() => ConnectAsync(proxy));

        Assert.Equal(HttpStatusCode.Unauthorized, _client.HttpStatusCode);
    }

    [Fact]
    public async Task A_page_on_another_origin_is_refused()
    {
        await using var proxy = await ProxyFixture.StartAsync(Echo, new() { DropHeaders = ["Origin"] });
        _client.Options.SetRequestHeader("Origin", "http://other.test");

        await Assert.ThrowsAsync<WebSocketException>(() => ConnectAsync(proxy));

        Assert.Equal(HttpStatusCode.Forbidden, _client.HttpStatusCode);
    }

    private Task ConnectAsync(ProxyFixture proxy) =>
        _client.ConnectAsync(new($"ws://{proxy.Front.Url.Authority}/"), _invoker, default).Soon();

    private Task SendAsync(string text, WebSocketMessageType type = WebSocketMessageType.Text) =>
        _client.SendAsync(Encoding.UTF8.GetBytes(text), type, endOfMessage: true, default).Soon();

    private async Task<(WebSocketMessageType Type, string Text)> ReceiveAsync()
    {
        var bytes = new byte[256];
        var read = await _client.ReceiveAsync(bytes, default).Soon();
        return (read.MessageType, Encoding.UTF8.GetString(bytes, 0, read.Count));
    }

    private async Task<(int Code, string Reason)> ClosedAsync()
    {
        Assert.Equal(WebSocketMessageType.Close, (await ReceiveAsync()).Type);
        await _client.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, "", default).Soon();
        return ((int)_client.CloseStatus, _client.CloseStatusDescription);
    }
}
