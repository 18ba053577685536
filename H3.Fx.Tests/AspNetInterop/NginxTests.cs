using System.Net.WebSockets;
using System.Runtime.CompilerServices;
using System.Security.Cryptography;
using System.Threading.Channels;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.AspNetInterop;

public class NginxTests
{
    [FactWith(Programs.Nginx)]
    public async Task The_largest_session_passes_both_ways()
    {
        var session = new Session<string>("session", new() { Keys = new EphemeralDataProtectionProvider() });
        var time = new FakeTimeProvider();
        var app = new App()
            .Use(session.Middleware)
            .Get("/in", From.Query<int>("size"), From.Event, (size, e) =>
                Result.NoContent().WithNewSession(e, session, new string('x', size)))
            .Get("/", e => $"{session.Read(e)?.Length}");
        await using var nginx = await Nginx.BeforeAsync(app.ListenAsync(time: time));

        // The app itself refuses what is too large, with 500.
        var (fits, tooLarge) = (0, 1 << 16);
        while (tooLarge - fits > 1)
        {
            var size = (fits + tooLarge) / 2;
            var status = (await nginx.Client.AskAsync($"/in?size={size}")).Status;
            Assert.True(status is 204 or 500, $"A session of {size} characters gave {status}.");
            (fits, tooLarge) = status == 204 ? (size, tooLarge) : (fits, size);
        }

        var cookies = (await nginx.Client.AskAsync($"/in?size={fits}")).Headers["Set-Cookie"];
        var pairs = cookies.Select(cookie => cookie.Split(';')[0]).Append($"other={new string('y', 4000)}");
        time.Advance(TimeSpan.FromMinutes(1));
        var page = await nginx.Client.AskAsync("/", null, $"Cookie: {string.Join("; ", pairs)}");

        Assert.InRange(fits, 10_000, 16_000);
        Assert.Equal((200, $"{fits}", 4), (page.Status, page.Body, page.Headers["Set-Cookie"].Count()));
    }

    [TheoryWith(Programs.Nginx), InlineData("/events"), InlineData("/lines")]
    public async Task Each_item_arrives_before_the_next_exists(string path)
    {
        var source = Channel.CreateBounded<int>(1);
        await using var nginx = await StreamingAsync(source.Reader.ReadAllAsync());
        await using var items = Read(nginx, path).GetAsyncEnumerator();

        foreach (var item in new[] { 1, 2, 3 })
        {
            await source.Writer.WriteAsync(item);
            Assert.True(await items.MoveNextAsync().Soon());
            Assert.Equal(item, items.Current);
        }

        source.Writer.Complete();
        Assert.False(await items.MoveNextAsync().Soon());
    }

    [TheoryWith(Programs.Nginx), InlineData("/events"), InlineData("/lines")]
    public async Task A_failed_stream_is_visibly_broken(string path)
    {
        var received = new Once();
        await using var nginx = await StreamingAsync(Sources.Of(1).ThenWait(received.Task).ThenThrow());
        await using var items = Read(nginx, path).GetAsyncEnumerator();

        Assert.True(await items.MoveNextAsync().Soon());
        received.Set();

        await Assert.ThrowsAnyAsync<IOException>(() => items.MoveNextAsync().Soon());
    }

    [TheoryWith(Programs.Nginx), InlineData("/events"), InlineData("/lines")]
    public async Task A_client_that_leaves_releases_a_silent_source(string path)
    {
        var released = new Once();
        await using var nginx = await StreamingAsync(Silent());

        Assert.Equal(1, await Read(nginx, path).FirstAsync().Soon());

        Assert.True(await released);

        async IAsyncEnumerable<int> Silent([EnumeratorCancellation] CancellationToken token = default)
        {
            try
            {
                yield return 1;
                await Task.Delay(Timeout.Infinite, token);
            }
            finally
            {
                released.Set();
            }
        }
    }

    [TheoryWith(Programs.Nginx), InlineData(true), InlineData(false)]
    public async Task A_large_upload_reaches_the_handler_while_it_is_being_sent(bool hasLength)
    {
        var (bytes, arriving) = (RandomNumberGenerator.GetBytes(40 << 20), new Once());
        var app = new App().Post("/", async e =>
        {
            using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
            await foreach (var chunk in e.Body.Chunks())
            {
                arriving.Set();
                hash.AppendData(chunk.Span);
            }

            return Convert.ToHexString(hash.GetCurrentHash());
        });
        await using var nginx = await Nginx.BeforeAsync(app.ListenAsync());

        var reply = await nginx.Client.AskAsync("POST /", new PausingContent(bytes, arriving.Task, hasLength));

        Assert.Equal((200, Convert.ToHexString(SHA256.HashData(bytes))), (reply.Status, reply.Body));
    }

    [FactWith(Programs.Nginx)]
    public async Task A_socket_from_the_sites_own_page_talks_and_closes()
    {
        var app = new App().Get("/", _ =>
            Result.WebSocket(incoming => incoming.Select(message => message.Text.ToUpperInvariant())));
        await using var nginx = await Nginx.BeforeAsync(app.ListenAsync());
        using var socket = new ClientWebSocket();
        socket.Options.SetRequestHeader("Origin", $"http://{nginx.Client.BaseAddress.Authority}");

        await socket.ConnectAsync(new($"ws://{nginx.Client.BaseAddress.Authority}/"), default).Soon();
        await socket.SendAsync("hello");

        Assert.Equal("HELLO", (await socket.ReceiveAsync().Soon())?.Text);
        await socket.CloseAsync(WebSocketCloseStatus.NormalClosure, null, default).Soon();
        Assert.Equal(WebSocketCloseStatus.NormalClosure, socket.CloseStatus);
    }

    // The clock stands still, so that no heartbeat can push an item through or find a client gone.
    private static Task<Nginx> StreamingAsync(IAsyncEnumerable<int> source) => Nginx.BeforeAsync(new App()
        .Get("/events", _ => Result.EventStream(source))
        .Get("/lines", _ => Result.JsonLines(source))
        .ListenAsync(time: new FakeTimeProvider()));

    private static IAsyncEnumerable<int> Read(Nginx nginx, string path) => path == "/events"
        ? nginx.Client.GetEventsAsync<int>(path).Select(item => item.Data)
        : nginx.Client.GetJsonLinesAsync<int>(path);

    private sealed class PausingContent(byte[] bytes, Task resume, bool hasLength) : HttpContent
    {
        protected override async Task SerializeToStreamAsync(Stream stream, System.Net.TransportContext? context)
        {
            await stream.WriteAsync(bytes.AsMemory(..100_000));
            await stream.FlushAsync();
            await resume;
            await stream.WriteAsync(bytes.AsMemory(100_000..));
        }

        protected override bool TryComputeLength(out long length)
        {
            length = bytes.Length;
            return hasLength;
        }
    }
}
