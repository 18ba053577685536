using System.IO.Pipelines;
using System.Net;
using H3.Fx.Client;
using Microsoft.Extensions.Time.Testing;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public class RetryTests
{
    private static readonly TimeSpan Silence = new FollowOptions().SilenceTimeout;

    [Theory, InlineData(429), InlineData(502), InlineData(503), InlineData(504)]
    public async Task Waits_double_with_jitter_up_to_a_bound_and_then_it_gives_up(int status)
    {
        var clock = new HastyClock();
        using var stub = new StubHandler(Status(status));

        var failure = await stub.Client.FollowEventsAsync("/", new() { Time = clock }).FailsAsync(GaveUp);

        double[] most = [0.5, 1, 2, 4, 8, 16, 30, 30, 30, 30];
        Assert.Equal(((HttpStatusCode)status, most.Length), (failure.StatusCode, clock.Waits.Count));
        Assert.All(most, (seconds, n) => Assert.InRange(clock.Waits[n], seconds / 2, seconds));
        Assert.NotEqual(1, clock.Waits[^4..].Distinct().Count());
    }

    [Theory, InlineData(400), InlineData(401), InlineData(500)]
    public async Task Other_errors_are_final(int status)
    {
        using var stub = new StubHandler(Status(status));

        await stub.Client.FollowEventsAsync("/", NoDelay).FailsAsync(Refused);

        Assert.Single(stub.Requests);
    }

    [Theory]
    [InlineData("Retry-After: 100"), InlineData("Retry-After: Sat, 01 Jan 2000 00:01:40 GMT")]
    [InlineData("Retry-After: Mon, 01 Jan 1990 00:01:40 GMT", "Date: Mon, 01 Jan 1990 00:00:00 GMT")]
    public async Task Retry_after_is_honoured_in_both_forms(params string[] headers)
    {
        var clock = new HastyClock();
        using var stub = new StubHandler(Status(503, headers), Clean(Completed));

        await stub.Client.FollowEventsAsync("/", new() { Time = clock }).DataAsync();

        Assert.InRange(Assert.Single(clock.Waits), 100, 125);
    }

    [Theory, InlineData(20), InlineData(60_000)]
    public async Task The_retry_field_sets_the_wait_for_later_connections_too(int milliseconds)
    {
        var clock = new HastyClock();
        using var stub =
            new StubHandler(Clean($"retry: {milliseconds}\n\n"), Broken("data: a\nid: 1\n\n"), Clean(Completed));

        await stub.Client.FollowEventsAsync("/", new() { Time = clock }).DataAsync();

        Assert.Equal(2, clock.Waits.Count);
        Assert.All(clock.Waits, wait => Assert.InRange(wait, milliseconds / 1000.0, milliseconds / 800.0));
    }

    [Fact]
    public async Task Too_long_a_wait_is_neither_kept_nor_cut_short()
    {
        foreach (var reply in new[] { Status(429, "Retry-After: 301"), Clean("retry: 922337203685477\n\n") })
        {
            using var stub = new StubHandler(reply);

            Assert.Contains("MaxRetryAfter", (await stub.Client.FollowEventsAsync("/").FailsAsync(GaveUp)).Message);
        }
    }

    [Fact]
    public async Task Progress_renews_the_retries_and_a_greeting_does_not()
    {
        using var stub = new StubHandler(
            Status(502), Broken("data: a\nid: 1\n\n"), Broken("data: b\nid: 2\n\n"),
            Clean(": hello\n\nevent: topic-position\ndata:\nid: 2\n\n"));

        await stub.Client.FollowEventsAsync("/", NoDelay with { MaxRetries = 1, Time = new FakeTimeProvider() })
            .FailsAsync(GaveUp, "a", "b");

        Assert.Equal([null, null, "1", "2"], stub.Ids);
    }

    [Fact]
    public async Task Heartbeats_are_life_and_progress_and_silence_reconnects()
    {
        var (clock, pipe) = (new FakeTimeProvider(), new Pipe());
        var options = NoDelay with { Time = clock, MaxRetries = 1 };
        var reads = new ReadCounter(pipe);
        using var stub = new StubHandler(Status(502), _ => Response(200, reads), Clean(Completed));

        var items = stub.Client.FollowEventsAsync("/", options).DataAsync();
        for (var beat = 0; beat < 10; beat++)
        {
            await reads.BegunAsync();
            clock.Advance(Silence - TimeSpan.FromSeconds(1));
            await pipe.Writer.WriteAsync(": keep-alive\n\n"u8.ToArray());
        }

        await reads.BegunAsync();
        Assert.Equal(2, stub.Requests.Count);
        clock.Advance(Silence);

        Assert.Empty(await items);
        Assert.Equal(3, stub.Requests.Count);
    }

    [Fact]
    public async Task A_slow_consumer_is_not_a_silent_server()
    {
        var (clock, pipe) = (new FakeTimeProvider(), new Pipe());
        using var stub = new StubHandler(Streaming(pipe));
        await using var events = stub.Client.FollowEventsAsync("/", new() { Time = clock }).GetAsyncEnumerator();

        for (var n = 0; n < 2; n++)
        {
            await pipe.Writer.WriteAsync("data: a\n\n"u8.ToArray());
            Assert.True(await events.MoveNextAsync().Soon());
            clock.Advance(Silence * 2);
        }
    }

    [Fact]
    public async Task A_server_that_never_answers_is_silent_too()
    {
        var clock = new FakeTimeProvider();
        using var client = new HttpClient(new Late(1));

        var failure = client.FollowEventsAsync("http://app.test", new() { Time = clock, MaxRetries = 0 })
            .FailsAsync(GaveUp);
        clock.Advance(Silence);

        Assert.IsType<TimeoutException>((await failure).InnerException);
    }

    [Fact]
    public async Task The_clients_timeout_is_retried_before_the_headers_and_spares_the_body()
    {
        var late = new Late(1);
        using var client = new HttpClient(late) { Timeout = TimeSpan.FromMilliseconds(20) };
        await late.Body.Writer.WriteAsync("data: a\n\n"u8.ToArray());
        await using var events = client.FollowEventsAsync("http://app.test", NoDelay).GetAsyncEnumerator();
        Assert.True(await events.MoveNextAsync().Soon());
        var next = events.MoveNextAsync().Soon();

        // A request that began later has timed out, so the stream has outlived the timeout.
        await Assert.ThrowsAsync<TaskCanceledException>(() => client.GetAsync("http://app.test"));
        await late.Body.Writer.WriteAsync("data: b\n\n"u8.ToArray());

        Assert.True(await next);
    }

    /// <summary>Notes each wait in seconds, and lets it pass at once.</summary>
    private sealed class HastyClock : FakeTimeProvider
    {
        public List<double> Waits { get; } = [];

        public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
        {
            if (dueTime == Timeout.InfiniteTimeSpan)
            {
                return base.CreateTimer(callback, state, dueTime, period);
            }

            Waits.Add(dueTime.TotalSeconds);
            return System.CreateTimer(callback, state, TimeSpan.Zero, period);
        }
    }

    private sealed class ReadCounter(Pipe pipe) : MemoryStream
    {
        private readonly SemaphoreSlim _begun = new(0);

        public Task BegunAsync() => _begun.WaitAsync().Soon();

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            var read = pipe.Reader.AsStream().ReadAsync(buffer, cancellationToken);
            _begun.Release();
            return read;
        }
    }

    /// <summary>Answers one request, after leaving so many unanswered.</summary>
    private sealed class Late(int unanswered) : HttpMessageHandler
    {
        public Pipe Body { get; } = new();

        protected override async Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            if (unanswered-- != 0)
            {
                await Task.Delay(Timeout.Infinite, cancellationToken);
            }

            return Streaming(Body)(request);
        }
    }
}
