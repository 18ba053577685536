using StackExchange.Redis;

namespace H3.Fx.Tests.Redis;

public class SharingTests : RedisTest
{
    [RedisFact]
    public Task Redis_keeps_the_laws_of_a_store() => TopicStoreLaws.VerifyAsync(() => NewStore());

    [RedisFact]
    public async Task Redis_keeps_the_laws_of_an_outage()
    {
        var store = NewStore();
        await ReconnectedAsync(store);
        await Redis.KillAsync();

        await TopicStoreLaws.VerifyOutageAsync(store);
    }

    [RedisFact]
    public async Task Publishers_on_several_nodes_share_one_gapless_order()
    {
        Topic<string>[] nodes = [Node()["a"], Node()["a"]];
        SseSubscriber[] listeners = [await ListenAsync(nodes[0]), await ListenAsync(nodes[1])];

        var sent = await Task.WhenAll(Numbers(0, 600).Select(async (text, index) =>
            (Text: text, Id: await nodes[index % 2].PublishAsync(text)))).Soon();

        var textOf = sent.ToDictionary(message => message.Id, message => message.Text);
        var expected = Numbers(1, 600).Select(number => textOf[$"{Epoch(sent[0].Id)}-{number}"]);
        Assert.Equal(expected, await listeners[0].TakeAsync(600));
        Assert.Equal(expected, await listeners[1].TakeAsync(600));
    }

    [RedisFact]
    public async Task A_node_has_one_reader_per_topic_however_many_clients()
    {
        var topic = Node()["a"];
        var clients = new List<TopicSubscription>();
        while (clients.Count < 100)
        {
            clients.Add(await topic.SubscribeAsync(null, default));
        }

        await UntilAsync(async () => await SubscribersAsync() == 1);
        await Redis.Data.ExecuteAsync("CONFIG", "RESETSTAT");
        await topic.PublishAsync("hello");

        foreach (var client in clients)
        {
            Assert.True(await client.MoveNextAsync().Soon() && await client.MoveNextAsync().Soon());
            Assert.Equal("hello"u8.ToArray(), client.Current.Message.Payload.ToArray());
        }

        // Each script calls HMGET once: the publish, its read, and up to two reads that subscribing had set off.
        Assert.Matches("cmdstat_hmget:calls=[2-4],", await Redis.Admin.InfoRawAsync("commandstats"));
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()));
        await UntilAsync(async () => await SubscribersAsync() == 0);
    }

    [RedisFact]
    public async Task A_channel_that_is_left_before_Redis_has_answered_does_not_stay_subscribed()
    {
        var store = NewStore();
        await ReconnectedAsync(store);

        Array.ForEach(Numbers(0, 200), key => store.Watch(new("default", key), () => { }).Dispose());
        using var last = store.Watch(new("default", "a"), () => { });

        await UntilAsync(async () => await SubscribersAsync() == 1);
        await UntilAsync(async () =>
            await Redis.Admin.SubscriptionChannelsAsync(RedisChannel.Pattern("h3fx:*")) is [_]);
    }

    [RedisFact]
    public async Task Nor_does_one_that_is_left_after_a_reconnect()
    {
        var wakes = 0;
        var watch = NewStore().Watch(new("default", "a"), () => Interlocked.Increment(ref wakes));
        await UntilAsync(async () => await SubscribersAsync() == 1 && wakes > 0);
        var before = wakes;
        await Redis.Data.ExecuteAsync("CLIENT", "KILL", "TYPE", "pubsub");
        await UntilAsync(async () => await SubscribersAsync() == 1 && wakes > before);

        watch.Dispose();

        await UntilAsync(async () => await SubscribersAsync() == 0);
    }

    [RedisFact]
    public async Task A_topic_that_is_left_and_joined_again_is_still_woken()
    {
        var (topic, other) = (Node()["a"], Node()["a"]);
        foreach (var text in Numbers(1, 50))
        {
            await using var client = await topic.SubscribeAsync(null, default);
            var id = await other.PublishAsync(text);

            Assert.True(await client.MoveNextAsync().Soon() && await client.MoveNextAsync().Soon());
            Assert.Equal(id, client.Current.Position.ToString());
        }
    }

    [RedisFact]
    public async Task A_lost_wake_up_is_made_good_by_the_periodic_read()
    {
        var store = NewStore();
        var listener = await ListenAsync(Node(Quiet with { Store = store })["a"]);
        await Redis.Data.ExecuteAsync("ACL", "SETUSER", "default", "-publish");

        await Node()["a"].PublishAsync("unannounced");
        Time.Advance(store.CatchUpInterval);

        Assert.Equal(["unannounced"], await listener.TakeAsync(1));
    }

    [RedisFact]
    public async Task No_two_names_share_a_topic()
    {
        string[] names = ["a", "A", "a:b", "a%003Ab", "}", "{}", "a}:log", "*", " ", "\0", "é", "\ud800", "\ud801"];
        var store = NewStore();
        var topics = names.Append("b:c").SelectMany(_ => names.Append("c").Append("b:c"), (family, name) =>
            new Topics<string>(Quiet with { Store = store, Name = family })[name]);

        var ids = await Task.WhenAll(topics.Select(topic => topic.PublishAsync("x"))).Soon();

        Assert.All(ids, id => Assert.EndsWith("-1", id, StringComparison.Ordinal));
        Assert.All(
            await Redis.Admin.KeysAsync().ToArrayAsync(),
            key => Assert.Matches(@"^h3fx:\{[\w%.-]+:[\w%.-]+\}:(state|log)$", key));
    }

    [RedisFact]
    public async Task An_existing_connection_is_used_as_configured_and_left_open()
    {
        var connection = Own(await ConnectionMultiplexer.ConnectAsync(
            $"{Redis.Address},defaultDatabase=3,channelPrefix=app:"));
        var store = new RedisTopicStore(connection) { Logger = StoreLog };
        var topic = Node(Quiet with { Store = store })["a"];
        var listener = await ListenAsync(topic);

        await PublishAsync(topic, "one", "two");
        Assert.Equal(["one", "two"], await listener.TakeAsync(2));
        await store.DisposeAsync();

        Assert.Equal(2, await connection.GetDatabase(3).StreamLengthAsync(Log));
        await Assert.ThrowsAsync<TopicUnavailableException>(() => PublishAsync(topic, "three"));
    }

    private Task<long> SubscribersAsync() =>
        Redis.Admin.SubscriptionSubscriberCountAsync(RedisChannel.Literal("h3fx:{default:a}:wake"));
}
