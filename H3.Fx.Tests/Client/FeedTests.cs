using H3.Fx.Client;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public class FeedTests
{
    private readonly Topic<int> _board = new();

    [Fact]
    public async Task Each_event_has_its_part_and_reads_as_its_own_type_and_a_plain_one_is_resumable()
    {
        var feed = new LiveFeed().With("board", _board, _ => Task.FromResult<int[]>([1, 2]));
        var connections = 0;
        await using var server = await new App()
            .Get("/", _ => Result.EventStream(++connections == 1
                ? feed.With(
                    "note", Sources.Of("a", "b").ThenWait(_board.AsAsyncEnumerable().FirstAsync().AsTask()).ThenThrow())
                : feed))
            .ListenAsync();
        using var client = server.CreateClient();
        await using var events = client.FollowFeedAsync("/").GetAsyncEnumerator();

        FeedEvent[] first = [await NextAsync(), await NextAsync(), await NextAsync()];
        await _board.PublishAsync(3, "moved.up");
        var moved = await NextAsync();
        await _board.PublishAsync(4);
        await NextAsync();
        await _board.PublishAsync(5);

        Assert.Equal([1, 2], first.Single(item => item is { Part: "board", IsSnapshot: true }).Read<int[]>());
        Assert.Equal(
            ["a", "b"], first.Where(item => item is { Part: "note", Name: null }).Select(item => item.Read<string>()));
        Assert.Equal(("board", "moved.up", 3), (moved.Part, moved.Name, moved.Read<int>()));
        Assert.Equal(5, (await NextAsync()).Read<int>());
        Assert.Equal(RemoteStreamError.Invalid, Assert.Throws<RemoteStreamException>(() => moved.Read<int[]>()).Error);

        async Task<FeedEvent> NextAsync() => await events.MoveNextAsync().Soon() ? events.Current : null;
    }

    [Fact]
    public async Task A_parts_reset_throws_unless_it_is_handled()
    {
        using var client =
            new App().Get("/", _ => Result.EventStream(new LiveFeed().With("board", _board))).CreateClient();
        var garbled = new FollowOptions { LastEventId = "garbled" };
        var handled = garbled with { OnPartReset = (part, why, stop) => _board.PublishAsync(7, $"{part} {why}", stop) };

        await client.FollowFeedAsync("/", garbled).FailsAsync(RemoteStreamError.Reset);
        await client.FollowEventsAsync("/", garbled).FailsAsync(RemoteStreamError.Reset);

        Assert.Equal("board unknown", (await client.FollowFeedAsync("/", handled).FirstAsync().Soon()).Name);
    }

    [Fact]
    public async Task It_gives_up_on_a_feed_that_fails_after_each_greeting()
    {
        await using var server = await new App()
            .Get("/", _ => Result.EventStream(new LiveFeed()
                .With("board", _board).With("broken", Sources.Of<int>().ThenWait(Task.Delay(300)).ThenThrow())))
            .ListenAsync();
        using var client = server.CreateClient();

        var events = client.FollowFeedAsync("/", new() { MaxRetries = 1 });

        await Assert.ThrowsAsync<RemoteStreamException>(() => events.CountAsync().Soon());
    }

    [Fact]
    public async Task What_a_topics_map_puts_first_comes_again_with_each_connection()
    {
        using var client = new App()
            .Use(Middleware.Reauthorize(TimeSpan.FromMilliseconds(200)))
            .Get("/", _ => Result.EventStream(_board).MapItems<int>(all => all.Prepend(0)))
            .CreateClient();
        var options = NoDelay with { LastEventId = await _board.GetLastIdAsync() };

        Assert.Equal([0, 0, 0], await client.FollowEventsAsync<int>("/", options).Take(3).DataAsync());
    }

    [Fact]
    public async Task Each_attempt_has_a_fresh_token_and_only_a_second_401_in_a_row_is_final()
    {
        using var stub = new StubHandler(Status(401), Clean("data: a\nid: 1\n\n"), Status(503), Status(401));
        var count = 0;

        await stub.Client.FollowEventsAsync(
            "/", NoDelay with { GetAccessToken = _ => Task.FromResult($"t{++count}\n") })
            .FailsAsync(RemoteStreamError.Refused, "a");

        Assert.Equal(
            Enumerable.Range(1, 5).Select(n => $"Bearer t{n}"),
            stub.Requests.Select(it => Header(it, "Authorization")));
    }

    [Fact]
    public async Task A_token_does_not_follow_a_stream_to_another_origin()
    {
        using var stub = new StubHandler(
            Clean("data: a\nid: 1\n\n", "Location: http://other.test/a"), Clean(Completed));
        using var request = new HttpRequestMessage(HttpMethod.Post, "/");

        await stub.Client.FollowEventsAsync(request, NoDelay with { GetAccessToken = _ => Task.FromResult("t") })
            .DataAsync();

        Assert.Equal(["Bearer t", null], stub.Requests.Select(it => Header(it, "Authorization")));
    }
}
