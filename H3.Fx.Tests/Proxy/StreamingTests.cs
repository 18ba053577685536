using System.Text;

namespace H3.Fx.Tests.Proxy;

public class StreamingTests
{
    private const string Get = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
    private const string Post = "POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n";

    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(7);

    [Fact]
    public async Task An_event_stream_is_prompt_may_be_quiet_and_is_cancelled_when_the_client_leaves()
    {
        var go = new Once();
        await using var proxy = await ProxyFixture.StartAsync(
            Result.EventStream(Sources.Of<string>().ThenWait(go.Task).Concat(Sources.Of("one")).ThenWait()),
            new() { Timeout = Limit });

        using (var response = await proxy.Client.OpenAsync())
        {
            proxy.Clock.Advance(Limit * 2);
            go.Set();
            using var reader = new StreamReader(await response.Content.ReadAsStreamAsync());
            Assert.Equal("data: one", await reader.ReadLineAsync().Soon());
        }

        Assert.Equal(OutcomeKind.ClientGone, (await proxy.UpstreamOutcome).Kind);
        Assert.Equal(OutcomeKind.ClientGone, (await proxy.Outcome).Kind);
        Assert.Empty(proxy.Logs.Entries);
    }

    [Fact]
    public async Task An_event_stream_ends_cleanly_at_shutdown()
    {
        await using var proxy = await ProxyFixture.StartAsync(Result.EventStream(Sources.Of<string>().ThenWait()));
        using var response = await proxy.Client.OpenAsync("/", Http.Reconnects);

        await proxy.Front.StopAsync().Soon();

        Assert.Equal("", await response.Content.ReadAsStringAsync().Soon());
        Assert.Equal(OutcomeKind.Stopped, (await proxy.Outcome).Kind);
    }

    [Fact]
    public async Task An_upstream_that_dies_breaks_the_transfer_after_the_bytes_before_it()
    {
        await using var proxy = await ProxyFixture.StartAsync(Result.Iterable(Sources.Of("first").ThenThrow()));

        var wire = await new StreamReader(await proxy.Front.SendRawAsync(Get)).ReadToEndAsync().Soon();

        Assert.EndsWith("\r\n5\r\nfirst\r\n", wire);
        Assert.True(
            await proxy.Outcome is { Kind: OutcomeKind.SourceFailed, Exception: HttpException { Status: 502 } });
    }

    [Fact]
    public async Task A_body_that_stalls_breaks_the_transfer()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            Result.Iterable(Sources.Of("first").ThenWait()), new() { Timeout = Limit });
        using var response = await proxy.Client.OpenAsync();

        await proxy.AdvanceUntilEndedAsync(Limit);

        await Assert.ThrowsAsync<HttpRequestException>(() => response.Content.ReadAsStringAsync().Soon());
        Assert.True(
            await proxy.Outcome is { Kind: OutcomeKind.SourceFailed, Exception: HttpException { Status: 504 } });
    }

    [Fact]
    public async Task A_stalled_client_holds_the_upstream_back_and_is_evicted()
    {
        var (block, produced) = (new byte[64 << 10], 0L);
        await using var proxy = await ProxyFixture.StartAsync(
            Result.Iterable(Enumerable.Range(0, int.MaxValue).Select(_ =>
            {
                Interlocked.Add(ref produced, block.Length);
                return block;
            })),
            new() { Timeout = Timeout.InfiniteTimeSpan });
        await using var connection = await proxy.Front.SendRawAsync(Get);

        await proxy.AdvanceUntilEndedAsync(new H3Options().WriteTimeout);

        Assert.Equal(OutcomeKind.TimedOut, (await proxy.Outcome).Kind);
        Assert.Equal(OutcomeKind.ClientGone, (await proxy.UpstreamOutcome).Kind);
        Assert.InRange(Interlocked.Read(ref produced), 1, 64 << 20);
    }

    [Fact]
    public async Task A_client_that_leaves_before_the_answer_is_no_error()
    {
        var asked = new Once();
        await using var proxy = await ProxyFixture.StartAsync(async e =>
        {
            asked.Set();
            await Task.Delay(Timeout.Infinite, e.Aborted);
            return "late";
        });

        await using (await proxy.Front.SendRawAsync(Get))
        {
            await asked;
        }

        Assert.Equal(OutcomeKind.ClientGone, (await proxy.UpstreamOutcome).Kind);
        Assert.Equal(OutcomeKind.ClientGone, (await proxy.Outcome).Kind);
        Assert.Empty(proxy.Logs.Entries);
    }

    [Fact]
    public async Task An_upload_is_passed_on_as_it_arrives_and_is_an_error_upstream_if_cut_off()
    {
        var (first, failure) = (new Once<string>(), new Once<Exception>());
        await using var proxy = await ProxyFixture.StartAsync(async e =>
        {
            var chunks = e.Body.Chunks().Do(chunk => first.Set(Encoding.UTF8.GetString(chunk.Span)));
            failure.Set(await Record.ExceptionAsync(async () => await chunks.CountAsync()));
            return Result.NoContent();
        });

        await using (await proxy.Front.SendRawAsync($"{Post}Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n"))
        {
            Assert.Equal("a", await first);
        }

        Assert.NotNull(await failure);
    }

    [Fact]
    public async Task An_upload_may_exceed_the_servers_own_limit()
    {
        await using var proxy = await ProxyFixture.StartAsync(
            async e => $"{await e.Body.Chunks().Select(chunk => chunk.Length).SumAsync()}");

        Assert.Equal("40000000", (await proxy.Client.AskAsync("POST /", Http.Content(new byte[40_000_000]))).Body);
    }

    [Theory]
    [InlineData("Content-Length: 5\r\n\r\nhello")]
    [InlineData("Transfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n\r\n")]
    public async Task An_upload_above_the_streamed_limit_is_a_413(string rest)
    {
        await using var proxy = await ProxyFixture.StartAsync(
            async e => await e.Body.ReadTextAsync(), args: "--H3Fx:MaxStreamedBodyBytes=4");

        using var reader = new StreamReader(await proxy.Front.SendRawAsync(Post + rest));

        Assert.StartsWith("HTTP/1.1 413", await reader.ReadLineAsync().Soon());
    }

    [Fact]
    public async Task The_upstream_gets_the_bytes_that_middleware_has_read()
    {
        var front = new App().Use(async (e, next) =>
            await e.Body.ReadTextAsync() is var seen ? (await next(e)).WithHeader("X-Seen", seen) : null);
        await using var proxy = await ProxyFixture.StartAsync(async e => await e.Body.ReadTextAsync(), front: front);

        var reply = await proxy.Client.AskAsync("POST /", new StringContent("signed"));

        Assert.Equal(("signed", "signed"), (reply["X-Seen"], reply.Body));
    }
}
