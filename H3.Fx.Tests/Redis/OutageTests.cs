using StackExchange.Redis;

namespace H3.Fx.Tests.Redis;

[Trait("Tier", "Slow")]
public class OutageTests : RedisTest
{
    [RedisFact]
    public async Task After_a_restart_with_its_data_subscribers_miss_nothing()
    {
        var store = NewStore();
        var publisher = Node(new() { Store = store })["a"];
        var listener = await ListenAsync(Node(new())["a"]);
        var ids = await PublishAsync(publisher, Numbers(1, 20));
        await Redis.SaveAsync();

        await Redis.KillAsync();
        var failure = await Assert.ThrowsAsync<TopicUnavailableException>(() => PublishAsync(publisher, "refused"));
        await Redis.StartAsync();
        await ReconnectedAsync(store);
        await PublishAsync(publisher, Numbers(21, 20));

        Assert.Equal((503, "The topic's store, Redis, is unavailable."), (failure.Status, failure.Message));
        Assert.Equal(Numbers(1, 40), await listener.TakeAsync(40));
        Assert.Equal($"{Epoch(ids[0])}-40", listener.Last.EventId);
    }

    [RedisFact]
    public async Task After_a_restart_without_its_data_subscribers_are_told()
    {
        var topic = Node(new())["a"];
        var listener = await ListenAsync(topic);
        var before = await topic.PublishAsync("before");
        Assert.Equal(["before"], await listener.TakeAsync(1));

        await Redis.RestartAsync();
        var after = await Node()["a"].PublishAsync("after");

        Assert.Equal([SseSubscriber.Reset, "after"], await listener.TakeAsync(2));
        Assert.NotEqual(Epoch(before), Epoch(after));
    }

    [RedisFact]
    public async Task After_a_restart_from_an_older_snapshot_subscribers_are_told()
    {
        var topic = Node(new())["a"];
        var listener = await ListenAsync(topic);
        await topic.PublishAsync("saved");
        await Redis.SaveAsync();
        var lost = await topic.PublishAsync("lost");
        Assert.Equal(["saved", "lost"], await listener.TakeAsync(2));

        await Redis.RestartAsync();
        Assert.Equal([SseSubscriber.Reset], await listener.TakeAsync(1));
        var after = await Node()["a"].PublishAsync("after");

        Assert.Equal(["after"], await listener.TakeAsync(1));
        Assert.NotEqual(Epoch(lost), Epoch(after));
    }

    [RedisFact]
    public async Task A_rollback_is_noticed_even_after_a_new_node_has_used_the_lost_ids_again()
    {
        var (publisher, store) = (Node()["a"], NewStore());
        var witness = Node(Quiet with { Store = store })["a"];
        await publisher.PublishAsync("saved");
        await Redis.SaveAsync();
        var lost = await publisher.PublishAsync("lost");
        await (await witness.SubscribeAsync(null, default)).DisposeAsync();

        await Redis.RestartAsync();
        await PublishAsync(Node()["a"], "impostor", "next");
        await ReconnectedAsync(store);

        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(witness, lost)).TakeAsync(1));
        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(Node()["a"], lost)).TakeAsync(1));
    }

    [RedisFact]
    public async Task A_publisher_is_never_given_an_id_twice()
    {
        var store = NewStore();
        var topic = Node(Quiet with { Store = store })["a"];
        await topic.PublishAsync("saved");
        await Redis.SaveAsync();
        var lost = await topic.PublishAsync("lost");

        await Redis.RestartAsync();
        await ReconnectedAsync(store);

        Assert.NotEqual(Epoch(lost), Epoch(await topic.PublishAsync("after")));
    }

    [RedisFact]
    public async Task A_client_that_joins_during_an_outage_is_woken_after_it()
    {
        var topic = Node()["a"];
        await (await topic.SubscribeAsync(null, default)).DisposeAsync();
        await Redis.SaveAsync();
        await Redis.KillAsync();

        var listener = await ListenAsync(topic);
        await Redis.StartAsync();
        await UntilAsync(async () => (await Redis.Admin.SubscriptionChannelsAsync()).Contains(
            RedisChannel.Literal("h3fx:{default:a}:wake")));
        await Node()["a"].PublishAsync("back");

        Assert.Equal(["back"], await listener.TakeAsync(1));
    }

    [RedisFact]
    public async Task A_full_redis_refuses_a_publish_and_uses_up_no_number()
    {
        var node = Node();
        var first = await node["a"].PublishAsync("one");

        await Redis.Admin.ConfigSetAsync("maxmemory", "1");
        await Assert.ThrowsAsync<TopicUnavailableException>(() => PublishAsync(node["a"], "refused"));
        await Assert.ThrowsAsync<TopicUnavailableException>(() => PublishAsync(node["new"], "refused"));
        await Redis.Admin.ConfigSetAsync("maxmemory", "0");

        Assert.Equal($"{Epoch(first)}-2", await node["a"].PublishAsync("two"));
    }
}
