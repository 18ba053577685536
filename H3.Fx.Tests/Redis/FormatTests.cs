namespace H3.Fx.Tests.Redis;

/// <summary>Pins what is stored. Data that one release wrote has to open in every later one.</summary>
public class FormatTests : RedisTest
{
    [RedisFact]
    public async Task Format_1_has_bytes_after_a_mark()
    {
        var topic = new Topic<byte[]>(new() { Store = NewStore(), Name = "bytes" });
        await using var values = topic.GetAsyncEnumerator();
        var arrival = values.MoveNextAsync().AsTask();

        await UntilAsync(async () =>
        {
            await topic.PublishAsync([0, 200]);
            return arrival.IsCompleted;
        });

        var entries = await Redis.Data.StreamRangeAsync("h3fx:{bytes:}:log");
        Assert.Equal([255, 0, 200], (byte[])entries[0]["data"]!);
        Assert.Equal([0, 200], values.Current);
    }

    [RedisFact]
    public async Task Format_1_is_read()
    {
        const string stem = "h3fx:{chat:caf%00E9%0020no.1}";
        await Redis.Data.ExecuteAsync("HSET", $"{stem}:state", "epoch", "0123456789ab", "head", "43");
        await Redis.Data.ExecuteAsync("XADD", $"{stem}:log", "41-7", "v", "1", "data", "héllo\nworld");
        await Redis.Data.ExecuteAsync("XADD", $"{stem}:log", "42-0", "v", "1", "data", "", "later", "ignored");
        await Redis.Data.ExecuteAsync(
            "XADD", $"{stem}:log", "43-9223372036854775807", "v", "1", "data", "{}", "event", "moved", "sender", "p");
        var topic = Node(Quiet with { Name = "chat" })["café no.1"];

        var listener = await ListenAsync(topic, "0123456789ab-40");

        Assert.Equal(["héllo\nworld", "", "{}"], await listener.TakeAsync(3));
        Assert.Equal(("moved", "0123456789ab-43"), (listener.Last.EventType, listener.Last.EventId));
        Assert.Equal("0123456789ab-44", await topic.PublishAsync("next"));
    }

    [TheoryWith(Programs.Redis), InlineData("0123456789ab", "012345bbbbbb"), InlineData("earlier", "0123456789ab")]
    public async Task Branches_name_the_messages_of_their_own_epoch(string epoch, string prefix)
    {
        await Redis.Data.ExecuteAsync(
            "HSET", State, "epoch", "0123456789ab", "head", "2", "branches", $"{epoch} aaaaaa-2 bbbbbb-2");
        await Redis.Data.ExecuteAsync("XADD", Log, "1-7", "v", "1", "data", "one");
        await Redis.Data.ExecuteAsync("XADD", Log, "2-7", "v", "1", "data", "two");

        var ids = await Node()["a"].ReadFromAsync(null, follow: false).Select(item => item.EventId).ToListAsync();

        Assert.Equal(["0123456789ab-1", $"{prefix}-2"], ids);
    }

    [RedisFact]
    public async Task Format_1_is_written()
    {
        var topic = new Topic<int[]>(Quiet with { Store = NewStore() });
        await topic.PublishAsync([1]);
        var id = await topic.PublishAsAsync("p", [2, 3], "moved");

        var state = await Redis.Data.HashGetAllAsync("h3fx:{default:}:state");
        var entries = await Redis.Data.StreamRangeAsync("h3fx:{default:}:log");

        Assert.Matches($"^epoch: {Epoch(id)}, head: 2, server: [0-9a-f]{{40}}$", string.Join(", ", state));
        Assert.Matches(@"^1-\d+ 2-\d+$", string.Join(' ', entries.Select(entry => entry.Id)));
        Assert.Equal(
            ["v: 1, data: [1]", "v: 1, data: [2,3], event: moved, sender: p"],
            entries.Select(entry => string.Join(", ", entry.Values)));
    }

    [RedisFact]
    public async Task An_entry_of_an_unknown_format_is_reported_as_a_loss()
    {
        var topic = Node()["a"];
        var listener = await ListenAsync(topic);
        var first = await topic.PublishAsync("one");
        Assert.Equal(["one"], await listener.TakeAsync(1));

        await Redis.Data.ScriptEvaluateAsync(
            "redis.call('XADD', KEYS[2], '2-0', 'v', '2', 'data', 'two') redis.call('HSET', KEYS[1], 'head', 2)",
            [State, Log]);
        await topic.PublishAsync("three");

        Assert.Equal([SseSubscriber.Reset, "three"], await listener.TakeAsync(2));
        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(Node()["a"], first)).TakeAsync(1));
    }

    [RedisFact]
    public async Task A_deleted_entry_is_reported_as_a_loss()
    {
        var ids = await PublishAsync(Node()["a"], "one", "two", "three");
        await Redis.Data.StreamDeleteAsync(Log, [(await Redis.Data.StreamRangeAsync(Log))[1].Id]);

        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(Node()["a"], ids[0])).TakeAsync(1));
        Assert.Equal(["three"], await (await ListenAsync(Node()["a"], ids[1])).TakeAsync(1));
    }
}
