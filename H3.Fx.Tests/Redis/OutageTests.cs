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
        Assert.Matches($"^{ids[0][..6]}[0-9a-f]{{6}}-40$", listener.Last.EventId);
        Assert.Equal(Numbers(11, 30), await (await ListenAsync(Node()["a"], ids[9])).TakeAsync(30));
    }

    [TheoryWith(Programs.Redis), InlineData("+info"), InlineData("-info")]
    public async Task A_lost_id_is_reset_although_no_node_that_saw_it_is_left(string rule)
    {
        var store = new RedisTopicStore(Redis.Address) { Logger = StoreLog };
        await Redis.Data.ExecuteAsync("ACL", "SETUSER", "default", rule);
        var saved = await Node(Quiet with { Store = store })["a"].PublishAsync("saved");
        await Redis.SaveAsync();
        var lost = await Node(Quiet with { Store = store })["a"].PublishAsync("lost");
        await store.DisposeAsync();

        await Redis.RestartAsync();
        await Redis.Data.ExecuteAsync("ACL", "SETUSER", "default", rule);
        var ids = await PublishAsync(Node()["a"], "second", "third");

        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(Node()["a"], lost)).TakeAsync(1));
        var whole = await ListenAsync(Node()["a"], saved);
        Assert.Equal(["second", "third"], await whole.TakeAsync(2));
        Assert.Equal(ids[1], whole.Last.EventId);
        Assert.Equal(["third"], await (await ListenAsync(Node()["a"], ids[0])).TakeAsync(1));
    }

    [RedisFact]
    public async Task A_topic_keeps_its_last_16_branches_and_an_id_of_an_earlier_one_is_reset()
    {
        var (topic, ids) = (Node()["a"], new List<string>());
        while (ids.Count < 19)
        {
            ids.Add(await topic.PublishAsync($"{ids.Count}"));
            await Redis.Data.HashSetAsync(State, "server", "another");
        }

        var firsts = await Task.WhenAll(ids[..^1].Select(async id =>
            (await (await ListenAsync(topic, id)).TakeAsync(1))[0]));

        Assert.Equal(["1", SseSubscriber.Reset, SseSubscriber.Reset, .. Numbers(4, 15)], firsts);
        Assert.Matches(
            $"^{Epoch(ids[0])}( [0-9a-f]{{6}}-\\d+){{16}}$", await Redis.Data.HashGetAsync(State, "branches"));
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
