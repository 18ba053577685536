namespace H3.Fx.Tests.Live;

public class SnapshotTests
{
    private readonly Topic<int> _board = new(new() { Replay = 2 });
    private readonly Topic<FeedMapTests.Note> _notes = new();

    [Fact]
    public async Task A_new_client_gets_it_and_nothing_falls_between_it_and_the_messages()
    {
        using var client = Serve(new LiveFeed().With("board", _board, async _ =>
        {
            await _board.PublishAsync(1, cancellationToken: default);
            return new { Cards = 0 };
        }));

        using var listener = await Listener.OpenAsync(client, "/");

        Assert.Equal(["board.snapshot {\"cards\":0}", "board 1"], await listener.TakeAsync(2));
    }

    [Fact]
    public async Task A_client_that_can_resume_gets_none_and_one_that_cannot_gets_it_in_place_of_a_reset()
    {
        var loads = 0;
        using var client = Serve(new LiveFeed().With("board", _board, _ => Task.FromResult($"state {++loads}")));
        using var first = await Listener.OpenAsync(client, "/");
        await first.TakeAsync(1);

        await _board.PublishAsync(1);
        using var soon = await Listener.ResumeAsync(client, first.Id);
        Assert.Equal(["board 1"], await soon.TakeAsync(1));

        await Task.WhenAll(_board.PublishAsync(2), _board.PublishAsync(3));
        using var late = await Listener.ResumeAsync(client, first.Id);
        Assert.Equal(["board.snapshot state 2"], await late.TakeAsync(1));
        await _board.PublishAsync(4);
        using var again = await Listener.ResumeAsync(client, late.Id);
        Assert.Equal(["board 4"], await again.TakeAsync(1));
    }

    [Fact]
    public async Task A_slow_one_holds_up_no_other_part_and_a_client_that_leaves_before_it_gets_it_later()
    {
        var loaded = new Once<string>();
        using var client =
            Serve(new LiveFeed().With("board", _board, stop => loaded.Task.WaitAsync(stop)).With("notes", _notes));
        using var first = await Listener.OpenAsync(client, "/");
        await _board.PublishAsync(1);
        await _notes.PublishAsync(new("a", false));
        Assert.StartsWith("notes ", Assert.Single(await first.TakeAsync(1)), StringComparison.Ordinal);

        loaded.Set("state");
        using var second = await Listener.ResumeAsync(client, first.Id);

        Assert.Equal(["board.snapshot state"], await second.TakeAsync(1));
    }

    [Fact]
    public async Task A_connection_loads_one_at_a_time()
    {
        var loading = 0;
        using var client = Serve(Enumerable.Range(0, 5).Aggregate(new LiveFeed(), (feed, n) => feed.With(
            $"{n}",
            _board,
            async stop =>
            {
                var atOnce = Interlocked.Increment(ref loading);
                await Task.Delay(10, stop);
                Interlocked.Decrement(ref loading);
                return atOnce;
            })));

        using var listener = await Listener.OpenAsync(client, "/");

        Assert.All(await listener.TakeAsync(5), line => Assert.EndsWith(".snapshot 1", line, StringComparison.Ordinal));
    }

    [Fact]
    public async Task One_that_throws_or_is_too_large_gives_the_response_its_status()
    {
        var missing = new LiveFeed().With("board", _board, _ => Task.FromException<int>(new HttpException(404)));
        var large = new LiveFeed().With("board", _board, _ => Task.FromResult(new string('x', 9 << 20)));

        Assert.Equal(404, (await Result.EventStream(missing).SentAsync()).Status);
        Assert.Equal(500, (await Result.EventStream(large).SentAsync()).Status);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task No_message_passes_for_a_snapshot_a_reset_or_a_position(bool isMapped)
    {
        var topic = new Topic<string>();
        var events = Result.EventStream(new LiveFeed().With("a", topic, _ => Task.FromResult(0)));
        using var client = new App()
            .Get("/", _ => isMapped ? events.MapItems<string>(all => all.Where(_ => true)) : events).CreateClient();
        using var listener = await Listener.OpenAsync(client, "/");

        await Task.WhenAll("snapshot topic-reset topic-position".Split(' ').Select(it => topic.PublishAsync("", it)));

        Assert.Equal(
            ["a.snapshot 0", "a.message.snapshot ", "a.message.topic-reset ", "a.topic-position "],
            await listener.TakeAsync(4));
    }

    internal static HttpClient Serve(LiveFeed feed) => new App().Get("/", _ => Result.EventStream(feed)).CreateClient();
}
