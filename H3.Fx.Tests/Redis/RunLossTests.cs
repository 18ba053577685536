using System.Collections.Concurrent;
using System.Text;
using System.Threading.Channels;
using H3.Fx.Tests.Live;
using static H3.Fx.Tests.Live.RunFixture;

namespace H3.Fx.Tests.Redis;

/// <summary>Runs on a Redis that is flushed, evicts a key or goes back to a snapshot.</summary>
[Trait("Tier", "Slow")]
public class RunLossTests : RedisTest
{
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

    [TheoryWith(Programs.Redis), InlineData(false), InlineData(true)]
    public async Task A_run_whose_log_is_evicted_is_lost_and_its_id_is_free(bool hasEnded)
    {
        var ended = new Once<(RunStage, int)>();
        var owner = Own(await WatchAsync(new(new() { Store = NewStore() })
        {
            OnEnd = async (_, run, stop) =>
                ended.Set((await run.GetStageAsync(stop), await run.GetInputAsync<int>(stop))),
        }));
        var feed = Channel.CreateUnbounded<string>();
        await owner.Runs["a"].StartAsync(owner.Server.Services, 7, (_, stop) => feed.Reader.ReadAllAsync(stop));
        await Polling.UntilAsync(() => !hasEnded || (feed.Writer.TryComplete() is var _ && ended.HasHappened));

        await Redis.Data.KeyDeleteAsync("h3fx:{run.default:a}:log");
        feed.Writer.TryWrite("late");

        Assert.Equal((hasEnded ? RunStage.Completed : RunStage.Lost, 7), await ended);
        Assert.Equal(RunStage.Lost, await owner.Runs["a"].GetStageAsync());
        Assert.Equal([End("lost")], await owner.ReadAllAsync());
        Assert.True(await owner.BeginAsync());
    }

    [TheoryWith(Programs.Redis), InlineData(0), InlineData(1), InlineData(2)]
    public async Task A_run_that_has_gone_back_to_a_snapshot_is_lost_wherever_another_node_has_taken_it(int rewritten)
    {
        var (key, writer, stranger) = (new TopicKey("run.default", "a"), NewStore(), NewStore());
        var reader = new Runs<string>(new() { Store = NewStore() });
        var epoch = TopicPosition.NewEpoch();
        Assert.True(await WriteAsync(writer, 1, "a"));
        await Redis.SaveAsync();
        Assert.True(await WriteAsync(writer, 2, "b"));
        Assert.Equal(["a", "b"], await reader["a"].ReadSoFarAsync());

        await Redis.RestartAsync();
        await Task.WhenAll(new[] { writer, stranger, reader.Node.Options.Store }.Select(ReconnectedAsync));
        for (var number = 2; number < 2 + rewritten; number++)
        {
            Assert.True(await WriteAsync(stranger, number, "x"));
        }

        Assert.Equal(RunStage.Lost, await reader["a"].GetStageAsync());
        Assert.False(await WriteAsync(stranger, 2 + rewritten, "x"));
        Assert.False(await WriteAsync(writer, 3, "c"));

        Task<bool> WriteAsync(TopicStore store, int number, string item) => store.TryAppendAsync(
            key, new(epoch, number),
            RunRecord.Write(DateTimeOffset.UtcNow, [new(Encoding.UTF8.GetBytes(item), null, null)]),
            TimeSpan.FromHours(1));
    }

    [TheoryWith(Programs.Redis), InlineData(false), InlineData(true)]
    public async Task An_OnEnd_that_is_owed_when_redis_loses_its_run_is_called_again(bool hadSucceeded)
    {
        var (stages, gate) = (new ConcurrentQueue<RunStage>(), new Once());
        var owner = await WatchAsync(
            new(new() { Store = NewStore() })
            {
                OnEnd = async (_, run, stop) =>
                {
                    stages.Enqueue(await run.GetStageAsync(stop));
                    await gate;
                    await (hadSucceeded ? Task.CompletedTask : run.ReadSoFarAsync(stop));
                },
            },
            shutdown: "00:00:20");
        await owner.Runs["a"].StartAsync(owner.Server.Services, (_, _) => Sources.Of("a"));
        await Polling.UntilAsync(() => !stages.IsEmpty);

        await Redis.Admin.FlushAllDatabasesAsync();
        gate.Set();
        await owner.DisposeAsync();

        Assert.Equal(hadSucceeded ? [RunStage.Completed] : [RunStage.Completed, RunStage.Lost], stages);
    }

    [RedisFact]
    public async Task An_OnEnd_that_has_succeeded_is_not_called_again_after_a_snapshot()
    {
        var stages = new ConcurrentQueue<RunStage>();
        var (owner, other) = (Own(await WatchAsync(Hooked())), Own(await WatchAsync(Hooked())));
        await owner.BeginAsync();
        await Redis.SaveAsync();
        owner.Feed.Complete();
        await UntilAsync(IsUnlistedAsync);

        await Redis.RestartAsync();
        await UntilAsync(IsUnlistedAsync);

        await ReconnectedAsync(other.Runs.Node.Options.Store);
        Assert.Equal(RunStage.Lost, await other.Runs["a"].GetStageAsync());
        Assert.Equal([RunStage.Completed], stages);

        async Task<bool> IsUnlistedAsync() => !await Redis.Data.KeyExistsAsync("h3fx:{run-open.default:}:set");

        Runs<string> Hooked() => new(new() { Store = NewStore() })
        {
            OnEnd = async (_, run, stop) => stages.Enqueue(await run.GetStageAsync(stop)),
        };
    }

    private async Task<RunFixture> NodeAsync() => Own(await StartAsync(new() { Store = NewStore() }));
}
