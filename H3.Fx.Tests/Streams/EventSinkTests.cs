using System.Reactive.Linq;
using System.Reactive.Threading.Tasks;

namespace H3.Fx.Tests.Streams;

public class EventSinkTests
{
    private readonly Once<EventSink> _sink = new();
    private readonly AnnouncingClock _time = new();

    [Fact]
    public async Task Everything_can_be_pushed_before_the_response_starts()
    {
        var reply = await new App().Get("/", async e =>
        {
            var sink = new EventSink(e);
            await sink.PushAsync("text");
            await sink.PushAsync(new { A = 1 });
            await sink.PushAsync(new SseMessage("full") { Id = "1", Event = "e", Retry = TimeSpan.FromSeconds(1) });
            await sink.CommentAsync("note");
            await sink.PingAsync();
            await sink.FlushAsync();
            sink.Close();
            return Result.EventStream(sink);
        }).AskAsync();

        Assert.Equal(
            "data: text\n\ndata: {\"a\":1}\n\nevent: e\ndata: full\nid: 1\nretry: 1000\n\n: note\n\n: ping\n\n",
            reply.Body);
    }

    [Fact]
    public async Task When_the_client_leaves_a_waiting_push_ends_clean_up_runs_once_and_a_late_push_says_no()
    {
        using var client = Serve(e => new(e));
        var response = await client.OpenAsync();
        var (sink, cleanups, cleaned) = (await _sink, 0, new Once());
        sink.OnClosed(() => cleaned.Set(++cleanups == 1));
        await sink.PushAsync(new string('x', 1 << 20));
        await (await response.Content.ReadAsStreamAsync()).ReadExactlyAsync(new byte[1]);
        var pushes = Enumerable.Range(0, 3).Select(n => sink.PushAsync(n)).ToList();
        Assert.False(pushes[2].IsCompleted);

        response.Dispose();

        Assert.False(await pushes[2].Soon());
        Assert.False(await sink.PushAsync("late"));
        sink.Close();
        Assert.True(await cleaned);
        Assert.Equal(1, cleanups);
    }

    [Fact]
    public async Task Pausing_holds_pushes_back_until_a_flush_or_resume_and_is_bounded()
    {
        using var client = Serve(e => new(e));
        using var response = await client.OpenAsync();
        await using var events = response.Content.ReadEventsAsync<int>().Select(item => item.Data).GetAsyncEnumerator();
        var sink = await _sink;

        sink.Pause();
        await sink.PushAsync(1);
        Assert.True(await sink.FlushAsync().Soon());
        Assert.True(await events.MoveNextAsync().Soon());
        var held = Enumerable.Range(2, 3).Select(n => sink.PushAsync(n)).ToList();
        Assert.Equal([true, true, false], held.Select(push => push.IsCompleted));
        sink.Resume();
        Assert.True(await held[2].Soon());

        sink.Pause();
        var flood = await Task.WhenAll(Enumerable.Range(5, 5).Select(n => sink.PushAsync(n))).Soon();
        Assert.Equal([true, true, false, false, false], flood);
        var seen = new List<int>();
        await Assert.ThrowsAnyAsync<IOException>(async () =>
        {
            while (await events.MoveNextAsync().Soon())
            {
                seen.Add(events.Current);
            }
        });
        Assert.Equal([2, 3, 4, 5, 6], seen);
    }

    [Fact]
    public async Task It_closes_at_its_maximum_lifetime()
    {
        using var client = Serve(e => new(e, maxLifetime: TimeSpan.FromSeconds(7)));
        using var response = await client.OpenAsync();

        await _time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(7));

        Assert.Equal("", await response.Content.ReadAsStringAsync().Soon());
        await (await _sink).Closed.Soon();
    }

    [Fact]
    public async Task It_closes_if_its_result_is_never_sent()
    {
        using var client = Serve(e => new(e));

        await client.AskAsync("HEAD /");

        await (await _sink).Closed.Soon();
    }

    [Fact]
    public async Task Without_auto_close_it_outlasts_the_client_and_a_later_request_takes_over()
    {
        var (feed, shared) = (new OutcomeFeed(), (EventSink?)null);
        using var client = new App().OnOutcome(feed.Publish)
            .Get("/:job", e => Result.EventStream(shared ??= new(e, autoClose: false))).CreateClient(Http.With(_time));
        var left = feed.FirstAsync().ToTask();

        (await client.OpenAsync("/7")).Dispose();
        Assert.True(await left.Soon() is { Path: "/7", Route.Pattern: "/:job", Outcome.Kind: OutcomeKind.ClientGone });
        Assert.True(await shared!.PushAsync("meanwhile"));
        shared.Close();

        Assert.Equal("data: meanwhile\n\n", await client.GetStringAsync("/7"));
    }

    [Fact]
    public async Task A_handler_that_fills_it_before_returning_it_does_not_hang()
    {
        var sink =
            new EventSink(
                (new EventBuilder
                {
                    Options = new() { PushBufferCapacity = 1, WriteTimeout = TimeSpan.FromMilliseconds(1) }
                }).Build());

        Assert.True(await sink.PushAsync(1));
        Assert.False(await sink.PushAsync(2).Soon());
    }

    private HttpClient Serve(Func<Event, EventSink> create) => new App()
        .Configure(options => options with { PushBufferCapacity = 2 })
        .Get("/", e =>
        {
            var sink = create(e);
            _sink.Set(sink);
            return Result.EventStream(sink);
        })
        .CreateClient(Http.With(_time));
}
