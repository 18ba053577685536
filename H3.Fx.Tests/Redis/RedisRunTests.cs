using H3.Fx.Client;
using H3.Fx.Tests.Live;
using Microsoft.Extensions.Time.Testing;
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
        Assert.Empty(Redis.Admin.Keys());

        var wins = await Task.WhenAll(Enumerable.Range(0, 10).Select(i => nodes[i % 2].BeginAsync()));
        var winner = Assert.Single(wins.Index(), it => it.Item).Index % 2;
        var (owner, other) = (nodes[winner], nodes[1 - winner]);
        var events = await other.ListenAsync();
        owner.Emit("a");
        Assert.Equal("a", await NextAsync(events));
        await other.Runs["a"].StopAsync();

        await owner.CleanedUp;
        Assert.Equal([End("stopped")], await RestAsync(events));
        Assert.InRange(Redis.Data.KeyTimeToLive("h3fx:{run.default:a}:log")!.Value.TotalMinutes, 59, 60);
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
        Assert.InRange(Redis.Data.StreamLength("h3fx:{run.default:a}:log"), 2, 1000);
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
        await Polling.UntilAsync(() => owner.Logs.Entries.Any(entry => entry.Message.Contains("'a' is lost")));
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
        var owner = Own(await StartAsync(new() { Store = new Forgetful(NewStore()) }));
        Assert.Equal(503, (await owner.Client.AskAsync("PUT /a")).Status);
        owner.Emit("a", "b");
        owner.Feed.Complete();

        Assert.Equal(["a", "b", End("completed")], await owner.ReadAllAsync());
        Assert.Empty(owner.Logs.Entries);
    }

    [RedisFact]
    public async Task A_run_that_redis_has_lost_ends_as_lost_for_its_listeners_and_its_producer()
    {
        var (owner, other) = (await NodeAsync(), await NodeAsync());
        await owner.BeginAsync();
        var events = await other.ListenAsync();

        await Redis.Admin.FlushAllDatabasesAsync();
        owner.Emit("a");

        Assert.Equal([End("lost")], await RestAsync(events));
        await owner.CleanedUp;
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
    public async Task The_listeners_of_a_killed_node_get_what_it_stored_and_then_lost()
    {
        using var doomed = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        using var survivor = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        using var started = await doomed.Client.OpenAsync("PUT /runs/a?count=100000&delay=5");
        var tokens = new List<string>();

        var lost = await Assert.ThrowsAsync<RemoteStreamException>(async () =>
        {
            await foreach (var token in survivor.Client.FollowEventsAsync("/runs/a"))
            {
                tokens.Add(token.Data);
                if (tokens.Count == 20)
                {
                    doomed.Process.Kill();
                }
            }
        }).Soon();

        Assert.Equal(RemoteStreamError.Lost, lost.Error);
        Assert.Equal(Enumerable.Range(0, Math.Max(20, tokens.Count)).Select(i => $"t{i}"), tokens);
    }

    private async Task<RunFixture> NodeAsync(RunOptions? options = null, string? address = null) =>
        Own(await StartAsync((options ?? new()) with { Store = NewStore(address) }));

    /// <summary>Each write is made and then reported as failed.</summary>
    private sealed class Forgetful(TopicStore store) : TopicStore
    {
        public override async Task<bool> TryAppendAsync(
            TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
            await store.TryAppendAsync(key, position, message, lifetime)
                ? throw new TopicUnavailableException("No answer.")
                : false;

        public override Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options) =>
            store.AppendAsync(key, message, options);

        public override Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options) =>
            store.ReadAsync(key, after, options);

        public override Task<TopicPage?> PeekAsync(TopicKey key, long? after) => store.PeekAsync(key, after);

        public override IDisposable Watch(TopicKey key, Action wake) => store.Watch(key, wake);
    }
}
