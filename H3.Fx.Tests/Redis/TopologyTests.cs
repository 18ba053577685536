namespace H3.Fx.Tests.Redis;

[Trait("Tier", "Slow")]
public class TopologyTests : RedisTest
{
    [RedisFact]
    public async Task A_cluster_spreads_topics_over_its_shards_and_keeps_the_laws()
    {
        var shards = await StartClusterAsync();
        var publisher = Node(Quiet with { Store = NewStore(shards[0].Address) });
        var subscriber = Node(Quiet with { Store = NewStore(shards[1].Address) });

        foreach (var name in Numbers(1, 12))
        {
            var listener = await ListenAsync(subscriber[name]);
            await PublishAsync(publisher[name], "one", name);
            Assert.Equal(["one", name], await listener.TakeAsync(2));
        }

        await Assert.AllAsync(shards, async shard => Assert.NotEqual(0, await shard.Admin.DatabaseSizeAsync()));
        await TopicStoreLaws.VerifyAsync(() => NewStore(shards[2].Address));
        Assert.Empty(StoreLog.Entries);
    }

    [RedisFact]
    public async Task Subscribers_miss_nothing_when_sentinel_promotes_a_replica()
    {
        await Redis.Admin.ConfigSetAsync("repl-diskless-sync-delay", "0");
        var replica = Own(new RedisServer($"replicaof 127.0.0.1 {Redis.Port}"));
        await replica.StartAsync();
        await UntilAsync(async () => (await replica.Admin.InfoRawAsync("replication")).Contains("link_status:up"));
        var sentinel = Own(new RedisServer(
            $"sentinel monitor main 127.0.0.1 {Redis.Port} 1", "sentinel failover-timeout main 5000")
        {
            IsSentinel = true,
        });

        // One node starts before Sentinel does.
        var configuration = $"{sentinel.Address},serviceName=main";
        var store = NewStore(configuration);
        var publisher = Node(Quiet with { Store = store })["a"];
        await Assert.ThrowsAsync<TopicUnavailableException>(() => PublishAsync(publisher, "too early"));
        await sentinel.StartAsync();
        await ReconnectedAsync(store);
        var listener = await ListenAsync(Node(new() { Store = NewStore(configuration) })["a"]);
        var ids = await PublishAsync(publisher, Numbers(1, 10));
        await UntilAsync(async () => await replica.Data.StreamLengthAsync(Log) == 10
            && (await sentinel.Admin.SentinelReplicasAsync("main")).Length == 1);

        await Redis.KillAsync();
        await sentinel.Admin.ExecuteAsync("SENTINEL", "SET", "main", "down-after-milliseconds", "1500");
        await ReconnectedAsync(store);
        foreach (var number in Numbers(11, 10))
        {
            // If the promotion cuts the client's own check of that server, it refuses commands once more, unsent.
            await UntilAsync(() => TryPublishAsync(publisher, number));
        }

        Assert.Equal(Numbers(1, 20), await listener.TakeAsync(20));
        Assert.Matches($"^{ids[0][..6]}[0-9a-f]{{6}}-20$", listener.Last.EventId);

        // The store has not closed the connection on which the client checks the replica.
        Assert.DoesNotContain("cmdstat_quit", await replica.Admin.InfoRawAsync("commandstats"));

        // Wake-ups have moved to the new primary too.
        await UntilAsync(async () =>
            await replica.Admin.SubscriptionSubscriberCountAsync(new TopicKeys(new("default", "a")).Channel) == 1);
    }

    private static async Task<bool> TryPublishAsync(Topic<string> topic, string text)
    {
        try
        {
            await PublishAsync(topic, text);
            return true;
        }
        catch (TopicUnavailableException)
        {
            return false;
        }
    }

    private async Task<RedisServer[]> StartClusterAsync()
    {
        int[] buses = [Ports.Free(), Ports.Free(), Ports.Free()];
        var shards = Array.ConvertAll(buses, bus => Own(
            new RedisServer("cluster-enabled yes", $"cluster-port {bus}", "cluster-announce-ip 127.0.0.1")));
        foreach (var (index, shard) in shards.Index())
        {
            await shard.StartAsync();
            var (first, next) = (index * 16384 / 3, (index + 1) * 16384 / 3);
            await shard.Admin.ExecuteAsync("CLUSTER", "ADDSLOTSRANGE", first, next - 1);
            await shard.Admin.ExecuteAsync("CLUSTER", "MEET", "127.0.0.1", shards[0].Port, buses[0]);
        }

        foreach (var shard in shards)
        {
            await UntilAsync(async () => $"{await shard.Admin.ExecuteAsync("CLUSTER", "INFO")}".Contains("state:ok"));
        }

        return shards;
    }
}
