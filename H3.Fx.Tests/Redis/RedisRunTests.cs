using H3.Fx.Client;
using H3.Fx.Tests.Live;
using Microsoft.Extensions.Time.Testing;
using StackExchange.Redis;
using static H3.Fx.Tests.Live.RunFixture;

namespace H3.Fx.Tests.Redis;

[Trait("Tier", "Slow")]
public class RedisRunTests : RedisTest
{
    [RedisFact]
    public async Task Two_nodes_start_a_run_once_and_either_can_read_and_stop_it()
    {
        RunFixture[] nodes = [await NodeAsync(), await NodeAsync()];
        Assert.Equal(404, (await nodes[0].Client.AskAsync("/a")).Status);
        Assert.Empty(await Redis.Admin.KeysAsync().ToArrayAsync());

        var wins = await Task.WhenAll(Enumerable.Range(0, 10).Select(i => nodes[i % 2].BeginAsync()));
        var winner = Assert.Single(wins.Index(), it => it.Item).Index % 2;
        var (owner, other) = (nodes[winner], nodes[1 - winner]);
        var events = await other.ListenAsync();
        owner.Emit("a");
        Assert.Equal("a", await NextAsync(events));
        await other.Runs["a"].StopAsync();

        await owner.CleanedUp;
        Assert.Equal([End("stopped")], await RestAsync(events));
        Assert.InRange((await Redis.Data.KeyTimeToLiveAsync("h3fx:{run.default:a}:log"))!.Value.TotalMinutes, 59, 60);
    }

    [RedisFact]
    public async Task A_run_of_100000_items_is_written_in_batches_and_resumes_anywhere()
    {
        var (owner, other) = (await NodeAsync(), await NodeAsync());
        var items = Numbers(0, 100_000);
        owner.Emit(items);
        owner.Feed.Complete();
        await owner.BeginAsync();

        var all = await other.Client.FollowEventsAsync("/a").ToArrayAsync().Soon();

        Assert.Equal(items, all.Select(item => item.Data));
        Assert.Equal(items.Skip(77_778).Append(End("completed")), await other.ReadAllAsync(all[77_777].EventId));
        Assert.InRange(await Redis.Data.StreamLengthAsync("h3fx:{run.default:a}:log"), 2, 1000);
    }

    [RedisFact]
    public async Task A_paused_node_is_given_up_for_dead_and_can_add_nothing_afterwards()
    {
        // The owner's clock stands still, so it has no pulse.
        var owner = await NodeAsync(new() { Time = new FakeTimeProvider(DateTimeOffset.UtcNow) });
        var other = await NodeAsync(new() { Time = Time });
        await owner.BeginAsync();
        var reading = RestAsync(await other.ListenAsync());

        await Polling.UntilAsync(() =>
        {
            Time.Advance(TimeSpan.FromSeconds(1));
            return reading.IsCompleted;
        });
        owner.Emit("late");

        await owner.CleanedUp;
        Assert.Equal([End("lost")], await reading);
        Assert.Equal([End("lost")], await owner.ReadAllAsync());
        await Polling.UntilAsync(() => owner.Logs.ProcessWide.Any(entry => entry.Message.Contains("'a' is lost")));
    }

    [RedisFact]
    public async Task While_redis_is_away_the_producer_waits_and_no_item_is_lost_or_doubled()
    {
        var redis = Own(new RedisServer("appendonly yes", "appendfsync always"));
        await redis.StartAsync();
        var (owner, other) = (await NodeAsync(address: redis.Address), await NodeAsync(address: redis.Address));
        await owner.BeginAsync();
        var events = await other.ListenAsync();
        owner.Emit(Numbers(0, 5));
        Assert.Equal("0", await NextAsync(events));

        await redis.KillAsync();
        owner.Emit(Numbers(5, 50_000));
        owner.Feed.Complete();
        await Polling.UntilAsync(() => !StoreLog.Entries.IsEmpty);
        Assert.False(owner.CleanedUp.HasHappened);
        await redis.StartAsync();

        Assert.Equal(Numbers(1, 50_004).Append(End("completed")), await RestAsync(events));
    }

    [RedisFact]
    public async Task A_write_whose_answer_is_lost_is_not_made_twice()
    {
        var owner = Own(await StartAsync(new() { Store = new StoreOf02(NewStore()) { LosesReplies = true } }));
        Assert.Equal(503, (await owner.Client.AskAsync("PUT /a")).Status);
        owner.Emit("a", "b");
        owner.Feed.Complete();

        Assert.Equal(["a", "b", End("completed")], await owner.ReadAllAsync());
        Assert.Empty(owner.Logs.Entries);
    }

    [RedisFact]
    public async Task The_wait_for_redis_is_bounded()
    {
        var owner = await NodeAsync(new() { MaxOutage = TimeSpan.FromMilliseconds(100) });
        await owner.BeginAsync();
        var events = await owner.ListenAsync();

        await Redis.KillAsync();
        owner.Emit("a");

        await owner.CleanedUp;
        await Assert.ThrowsAnyAsync<IOException>(() => RestAsync(events));
    }

    [RedisFact]
    public async Task A_full_redis_ends_listeners_and_the_wait_for_a_stage_after_the_outage()
    {
        var owner = await NodeAsync(new() { Time = new FakeTimeProvider(Time.GetUtcNow()) });
        var other = await NodeAsync(new() { Time = Time });
        await owner.BeginAsync();
        await Redis.Admin.ConfigSetAsync("maxmemory", "1");
        Time.Advance(TimeSpan.FromSeconds(20));
        var (reading, stage) = (RestAsync(await other.ListenAsync()), other.Runs["a"].GetStageAsync());
        var began = Time.GetUtcNow();

        await Polling.UntilAsync(() =>
        {
            Time.Advance(TimeSpan.FromSeconds(1));
            return reading.IsCompleted && stage.IsCompleted;
        });

        await Assert.ThrowsAnyAsync<IOException>(() => reading);
        await Assert.ThrowsAsync<TopicUnavailableException>(() => stage);
        Assert.True(Time.GetUtcNow() - began >= new RunOptions().MaxOutage);
    }

    [RedisFact]
    public async Task A_full_redis_lets_an_ended_run_be_deleted()
    {
        var node = await NodeAsync();
        await node.BeginAsync();
        await node.Runs["a"].StopAsync();
        await Redis.Admin.ConfigSetAsync("maxmemory", "1");

        Assert.True(await node.Runs["a"].DeleteAsync());
        Assert.Equal(RunStage.Unknown, await node.Runs["a"].GetStageAsync());
    }

    [RedisFact]
    public async Task No_channel_or_index_entry_is_left_of_4500_runs()
    {
        var (owner, other) = (await NodeAsync(), await NodeAsync());

        await Parallel.ForAsync(0, 4500, new ParallelOptions { MaxDegreeOfParallelism = 50 }, async (i, stop) =>
        {
            await owner.Runs[$"{i}"].StartAsync(owner.Server.Services, (_, _) => Sources.Of("a", "b"));
            await Task.WhenAll(Enumerable.Range(0, 3).Select(async n =>
                Assert.Equal("a", await (n == 0 ? owner : other).Runs[$"{i}"].FirstAsync(stop))));
        });

        await UntilAsync(async () => await Redis.Admin.SubscriptionChannelsAsync(RedisChannel.Pattern("h3fx:*")) is []
            && !await Redis.Data.KeyExistsAsync("h3fx:{run-open.default:}:set"));
        Assert.Empty(owner.Logs.Errors);
    }

    [RedisFact]
    public async Task A_thousand_listeners_of_a_3_MB_run_cost_the_store_about_one_reading()
    {
        var (owner, other) = (await NodeAsync(), await NodeAsync());
        owner.Emit([.. Enumerable.Repeat(new string('x', 1000), 3000)]);
        owner.Feed.Complete();
        await owner.BeginAsync();
        await owner.ReadAllAsync();
        var before = await SentAsync();

        var counts = await Task.WhenAll(Enumerable.Range(0, 1000).Select(_ => Task.Run(async () =>
            await ((IStoredSequence<string>)other.Runs["a"]).AsStored.CountAsync())));

        Assert.All(counts, count => Assert.Equal(3000, count));
        Assert.InRange(await SentAsync() - before, 3_000_000, 3_600_000);

        async Task<long> SentAsync() => long.Parse(
            (await Redis.Admin.InfoAsync("stats"))[0].Single(it => it.Key == "total_net_output_bytes").Value, null);
    }

    private async Task<RunFixture> NodeAsync(RunOptions? options = null, string? address = null) =>
        Own(await StartAsync((options ?? new()) with { Store = NewStore(address) }));
}
