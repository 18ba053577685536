namespace H3.Fx.Tests.Redis;

public class BoundsTests : RedisTest
{
    private static readonly TopicKey Key = new("default", "a");

    [RedisFact]
    public async Task A_stream_is_trimmed_and_only_the_replay_window_resumes()
    {
        var options = Quiet with { Replay = 3, MaxLag = 4 };
        var ids = await PublishAsync(Node(options)["a"], Numbers(1, 30));
        var topic = Node(options)["a"];

        Assert.Equal(8, await Redis.Data.StreamLengthAsync(Log));
        Assert.Equal(["28", "29", "30"], await (await ListenAsync(topic, ids[26])).TakeAsync(3));
        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(topic, ids[25])).TakeAsync(1));
    }

    [RedisFact]
    public async Task A_node_may_fall_behind_by_all_that_is_retained()
    {
        var (store, options) = (NewStore(), Quiet with { Replay = 3, MaxLag = 4 });
        var ids = await PublishAsync(Node(options)["a"], Numbers(1, 30));

        var within = await store.ReadAsync(Key, TopicPosition.Parse(ids[22]), options);
        var beyond = await store.ReadAsync(Key, TopicPosition.Parse(ids[21]), options);

        Assert.Equal((24, 7), (within.First, within.Messages.Count));
        Assert.Equal((28, 3), (beyond.First, beyond.Messages.Count));
    }

    [RedisFact]
    public async Task Pages_are_bounded_by_count_and_by_size()
    {
        var (store, node) = (NewStore(), Node());
        var ids = await PublishAsync(node["a"], Numbers(1, 300));
        await PublishAsync(node["large"], Enumerable.Repeat(new string('x', 600_000), 5));

        Assert.Equal(256, (await store.ReadAsync(Key, null, Quiet)).Messages.Count);
        Assert.Equal(2, (await store.ReadAsync(Key with { Name = "large" }, null, Quiet)).Messages.Count);
        Assert.Equal(Numbers(2, 299), await (await ListenAsync(node["a"], ids[0])).TakeAsync(299));
    }

    [RedisFact]
    public async Task Publishing_and_reading_each_renew_both_keys()
    {
        var (store, options) = (NewStore(), Quiet with { IdleTimeout = TimeSpan.FromDays(2) });
        await Node(options)["a"].PublishAsync("x");
        Assert.Equal([2, 2], await DaysLeftAsync());

        await Redis.Data.KeyExpireAsync(State, TimeSpan.FromDays(1));
        await Redis.Data.KeyExpireAsync(Log, TimeSpan.FromDays(1));
        await store.ReadAsync(Key, null, options);
        Assert.Equal([2, 2], await DaysLeftAsync());

        await store.ReadAsync(Key, null, options with { IdleTimeout = Timeout.InfiniteTimeSpan });
        Assert.Equal([null, null], await DaysLeftAsync());
    }

    [RedisFact]
    public async Task A_topic_that_was_only_read_expires_too()
    {
        await NewStore().ReadAsync(Key, null, Quiet with { IdleTimeout = TimeSpan.FromDays(2) });

        Assert.Equal([State], await Redis.Admin.KeysAsync().Select(key => key.ToString()).ToArrayAsync());
        Assert.Equal([2, null], await DaysLeftAsync());
    }

    [RedisFact]
    public async Task A_topic_that_loses_either_key_starts_a_new_epoch()
    {
        foreach (var expired in new string[][] { [State, Log], [State], [Log] })
        {
            var before = await Node()["a"].PublishAsync("before");
            await Task.WhenAll(expired.Select(key => Redis.Data.KeyExpireAsync(key, TimeSpan.Zero)));

            var topic = Node()["a"];
            var listener = await ListenAsync(topic, before);
            var after = await topic.PublishAsync("after");

            Assert.Equal([SseSubscriber.Reset, "after"], await listener.TakeAsync(2));
            Assert.NotEqual(Epoch(before), Epoch(after));
        }
    }

    private Task<double?[]> DaysLeftAsync() => Task.WhenAll(new[] { State, Log }.Select(async key =>
        await Redis.Data.KeyTimeToLiveAsync(key) is { } left ? Math.Round(left.TotalDays) : (double?)null));
}
