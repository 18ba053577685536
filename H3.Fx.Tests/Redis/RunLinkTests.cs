using H3.Fx.Tests.Live;
using StackExchange.Redis;
using static H3.Fx.Tests.Live.RunFixture;

namespace H3.Fx.Tests.Redis;

/// <summary>Runs over a link to Redis that is slow, breaks or leads to a replica.</summary>
[Trait("Tier", "Slow")]
public class RunLinkTests : RedisTest
{
    [RedisFact]
    public Task A_topic_is_read_so_far_or_from_a_position() =>
        TopicReadTests.CheckAsync(new() { Replay = 3, Store = NewStore() });

    [RedisFact]
    public async Task A_hundred_replays_over_100_megabits_finish_and_a_healthy_run_goes_on()
    {
        var link = Own(new Relay(Redis.Port) { BytesPerSecond = 12_500_000 });
        var node = Own(await StartAsync(new() { Store = NewStore(link.Address) }));
        var other = new Runs<string>(new() { Store = NewStore() });
        await other["big"].StartAsync(
            node.Server.Services, (_, _) => Enumerable.Repeat(new string('x', 1000), 3000).ToAsyncEnumerable());
        await other["big"].CountAsync();
        await node.BeginAsync();
        var healthy = await node.ListenAsync();

        var replays = Task.WhenAll(Enumerable.Range(0, 100).Select(async _ =>
        {
            using var response = await node.Client.OpenAsync("/big");
            var body = await response.Content.ReadAsByteArrayAsync();
            return body.Length > 3_000_000 && body.AsSpan(^100..).IndexOf("completed"u8) > 0;
        }));
        node.Emit("a");
        Assert.Equal("a", await NextAsync(healthy));
        Assert.All(await replays.Soon(), Assert.True);
        node.Feed.Complete();

        Assert.Equal([End("completed")], await RestAsync(healthy));
        Assert.Empty(StoreLog.Entries);
    }

    [RedisFact]
    public async Task While_the_primary_is_away_nothing_is_read_from_a_replica_that_lags()
    {
        var (replication, link) = (Own(new Relay(Redis.Port)), Own(new Relay(Redis.Port)));
        var replica = await ReplicaAsync(replication.Address);
        var owner = Own(await StartAsync(new() { Store = NewStore() }));
        var store = NewStore($"{link.Address},{replica.Address}");
        var other = Own(await StartAsync(new() { Store = store }));
        await replication.DisposeAsync();
        await owner.BeginAsync();
        var events = await other.ListenAsync();

        link.Port = Ports.Free();
        link.CutAll();
        for (var tries = 0; tries < 15; tries++)
        {
            await Assert.ThrowsAsync<TopicUnavailableException>(() => other.Runs["a"].GetStageAsync());
            await Task.Delay(100);
        }

        link.Port = Redis.Port;
        owner.Emit("a");
        owner.Feed.Complete();
        Assert.Equal(["a", End("completed")], await RestAsync(events));
    }

    [TheoryWith(Programs.Redis), InlineData(false, false), InlineData(true, false), InlineData(false, true)]
    public async Task After_a_failover_behind_one_address_a_run_goes_on(bool isBorrowed, bool isAnotherDown)
    {
        var (replica, address) = (await ReplicaAsync(Redis.Address), Own(new Relay(Redis.Port)));
        var store = isBorrowed
            ? Own(new RedisTopicStore(
                Own(await ConnectionMultiplexer.ConnectAsync(address.Address)))
            { Logger = StoreLog })
            : NewStore(address.Address + (isAnotherDown ? $",127.0.0.1:{Ports.Free()},connectTimeout=2000" : ""));
        var node = Own(await StartAsync(new() { Store = store }));
        await node.BeginAsync();
        var events = await node.ListenAsync();

        await Redis.Admin.ExecuteAsync("FAILOVER");
        await UntilAsync(async () => await Redis.Admin.RoleAsync() is Role.Replica { State: "connected" });
        address.Port = replica.Port;
        node.Emit("a");
        node.Feed.Complete();

        Assert.Equal(["a", End("completed")], await RestAsync(events));
        Assert.True(await node.BeginAsync("b"));
    }

    private async Task<RedisServer> ReplicaAsync(string primary)
    {
        await Redis.Admin.ConfigSetAsync("repl-diskless-sync-delay", "0");
        var replica = Own(new RedisServer($"replicaof {primary.Replace(':', ' ')}"));
        await replica.StartAsync();
        await UntilAsync(async () => await Redis.Admin.RoleAsync() is Role.Master { Replicas.Count: 1 }
            && await replica.Admin.RoleAsync() is Role.Replica { State: "connected" });
        return replica;
    }
}
