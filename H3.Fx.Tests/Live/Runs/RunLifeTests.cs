using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using static H3.Fx.Tests.Live.RunFixture;

namespace H3.Fx.Tests.Live;

/// <summary>Starting, reading, listing and deleting runs, and the hook at their end.</summary>
public class RunLifeTests
{
    private static readonly ServiceProvider Services = new ServiceCollection().BuildServiceProvider();

    public sealed record Job(string File, int Rows);

    public sealed record Lossy(string Name)
    {
        [System.Text.Json.Serialization.JsonIgnore]
        public bool IsSecret { get; init; }
    }

    private static RunOptions Options(bool isShared) =>
        new() { Store = isShared ? new MemoryStore(TimeProvider.System) : null };

    private static IAsyncEnumerable<string> Endless(IServiceProvider _, CancellationToken stop) => ForEver(stop);

    [Fact]
    public async Task A_run_starts_from_a_scope_that_ends_and_has_a_scope_of_its_own()
    {
        await using var root = new ServiceCollection().AddScoped<MemoryStream>().BuildServiceProvider();
        var (runs, gate) = (new Runs<bool>(), new Once());
        foreach (var id in new[] { "a", "b" })
        {
            await using var scope = root.CreateAsyncScope();
            Assert.True(await runs[id].StartAsync(scope.ServiceProvider, new Job("é.csv", 2), (services, _) =>
                Sources.Of(0).Select(async (int _, CancellationToken _) =>
                    await gate && services.GetRequiredService<MemoryStream>().CanWrite)));
        }

        gate.Set();

        Assert.True(await runs["b"].SingleAsync());
        Assert.Equal(new("é.csv", 2), await runs["b"].GetInputAsync<Job>());
    }

    [Fact]
    public async Task An_input_that_is_too_large_or_does_not_come_back_whole_starts_nothing()
    {
        var run = new Runs<string>(new() { MaxItemBytes = 100 })["a"];

        var large = await Assert.ThrowsAsync<HttpException>(
            () => run.StartAsync(Services, new string('x', 101), Endless));
        var lossy = await Assert.ThrowsAsync<InvalidOperationException>(
            () => run.StartAsync(Services, new Lossy("a") { IsSecret = true }, Endless));

        Assert.Equal((413, RunStage.Unknown), (large.Status, await run.GetStageAsync()));
        Assert.Contains("Lossy.IsSecret", lossy.Message);
    }

    [Fact]
    public async Task Items_are_read_so_far_or_from_a_position()
    {
        await using var node = await StartAsync();
        var run = node.Runs["a"];
        Assert.Equal(404, (await Assert.ThrowsAsync<HttpException>(() => run.ReadSoFarAsync())).Status);
        await node.BeginAsync();
        node.Emit("a", "b", "c");
        var ids = await run.ReadFromAsync(null).Take(3).Select(item => item.EventId).ToArrayAsync();

        Assert.Equal(["a", "b", "c"], await run.ReadSoFarAsync());
        Assert.Equal(["c"], await run.ReadFromAsync(ids[1], follow: false).Select(item => item.Data).ToArrayAsync());
        await run.StopAsync();
        Assert.Equal(["a", "b", "c"], await run.ReadSoFarAsync());
        Assert.Equal(["b", "c", End("stopped")], await node.ReadAllAsync(ids[0]));
        await Assert.ThrowsAsync<RunEndedException>(() => run.ReadFromAsync(ids[2]).ToArrayAsync().AsTask());
    }

    [Theory, InlineData("0123456789ab-2.0", 404), InlineData("run-end", 404), InlineData("0123456789ab-2", 400)]
    public async Task A_request_that_resumes_an_expired_run_starts_nothing(string lastId, int status)
    {
        var runs = new Runs<string>();
        var app = new App().Put("/", async e =>
        {
            await runs["a"].StartAsync(e, (_, _) => Sources.Of("a"));
            return Result.EventStream(runs["a"]);
        });

        Assert.Equal(status, (await app.AskAsync("PUT /", null, $"Last-Event-ID: {lastId}")).Status);

        // The last is a topic's id, whose request may well start a run.
        Assert.Equal(status == 404, await runs["a"].GetStageAsync() == RunStage.Unknown);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Runs_under_way_are_listed_by_prefix_and_a_stop_is_seen_at_once(bool isShared)
    {
        var options = Options(isShared);
        var runs = new Runs<string>(options);
        var other = isShared ? new(options) : runs;
        foreach (var id in new[] { "ann/1", "ann/2/*", "ann", "bob/1" })
        {
            await runs[id].StartAsync(Services, Endless);
        }

        Assert.True(await other["ann/1"].StopAsync());

        Assert.Equal(RunStage.Stopped, await other["ann/1"].GetStageAsync());
        Assert.Equal(["ann/2/*"], await other.ListAsync("ann/").Select(run => run.Id).ToArrayAsync());
        await foreach (var run in other.ListAsync())
        {
            await run.StopAsync();
        }

        Assert.Empty(await other.ListAsync().ToArrayAsync());
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Deleting_stops_a_run_waits_for_its_OnEnd_and_frees_its_id(bool isShared)
    {
        var (saved, gate) = (new Once<string>(), new Once());
        await using var node = await WatchAsync(new(Options(isShared))
        {
            OnEnd = async (_, run, stop) =>
            {
                await gate;
                saved.Set($"{await run.GetStageAsync(stop)} {string.Concat(await run.ReadSoFarAsync(stop))}");
            },
        });
        await node.BeginAsync();
        node.Emit("a");
        var (events, old) = (await node.ListenAsync(), await node.Runs["a"].PinAsync());
        await NextAsync(events);

        var deleting = node.Runs["a"].DeleteAsync();
        Assert.Equal([End("stopped")], await RestAsync(events));
        Assert.False(deleting.IsCompleted);
        gate.Set();

        Assert.True(await deleting);
        Assert.Equal("Stopped a", await saved);
        Assert.Equal(404, (await node.Client.AskAsync("/a")).Status);
        Assert.True(await node.BeginAsync());
        Assert.False(await old.DeleteAsync() || await old.StopAsync());
        Assert.Equal(RunStage.Running, await node.Runs["a"].GetStageAsync());
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task OnEnd_can_delete_its_own_run_and_a_listener_still_gets_the_end(bool isShared)
    {
        var (deleted, runs) = (new Once<bool>(), default(Runs<string>));
        runs = new(Options(isShared))
        {
            OnEnd = async (_, run, stop) => deleted.Set(await runs[run.Id].DeleteAsync(stop)),
        };
        await using var node = await WatchAsync(runs);
        await node.BeginAsync();
        var events = await node.ListenAsync();

        node.Emit("a");
        node.Feed.Complete();

        Assert.Equal(["a", End("completed")], await RestAsync(events));
        Assert.True(await deleted);
        Assert.Empty(node.Logs.Errors);
    }

    [Fact]
    public async Task A_deleted_runs_tombstone_is_never_read_as_the_run()
    {
        var options = Options(isShared: true);
        var (runs, other) = (new Runs<string>(options), new Runs<string>(options).Node);
        await runs["a"].StartAsync(Services, (_, _) => Sources.Of("a"));
        await runs["a"].ToArrayAsync();
        var last = await other.LogOf("a").LastAsync();
        var log = other.LogOf("a").Of(last);

        // Between a listener's first two reads the run is deleted, and its node's watcher looks at what is left.
        await runs["a"].DeleteAsync();
        Assert.NotNull(await other.Reader.OpenAsync(log.Tombstone));

        await Assert.ThrowsAsync<TopicUnavailableException>(
            () => other.Reader.ItemsAsync(log, last, null, follows: true).ToArrayAsync().AsTask());
    }

    [Fact]
    public async Task Of_many_who_start_a_failed_run_afresh_one_does()
    {
        var (run, starts) = (new Runs<string>(Options(isShared: true))["a"], new ConcurrentBag<bool>());
        await run.StartAsync(Services, (_, _) => Sources.Of("a").ThenThrow(new HttpException(502)));
        await Assert.ThrowsAsync<RunEndedException>(() => run.ToArrayAsync().AsTask());

        await Task.WhenAll(Enumerable.Range(0, 20).Select(i => Task.Run(async () =>
        {
            await Task.Delay(20 * i);
            await run.DeleteIfFailedAsync();
            starts.Add(await run.StartAsync(Services, (_, _) => Sources.Of("b")));
        })));

        Assert.Single(starts, hasStarted => hasStarted);
        Assert.Equal(["b"], await run.ToArrayAsync());
    }

    [Fact]
    public async Task OnEnd_runs_with_live_services_for_a_run_that_is_lost_at_shutdown()
    {
        var stage = RunStage.Unknown;
        var node = await WatchAsync(new()
        {
            OnEnd = async (services, run, stop) =>
            {
                await Task.Delay(100, stop);
                services.GetRequiredService<IServiceScopeFactory>().CreateScope().Dispose();
                stage = await run.GetStageAsync(stop);
            },
        });
        await node.BeginAsync();

        await node.DisposeAsync();

        Assert.Equal(RunStage.Lost, stage);
    }

    [Fact]
    public async Task A_failure_goes_to_OnError_and_the_log_with_the_runs_id()
    {
        var told = new Once<Exception>();
        await using var node = await StartAsync(change: app => app.OnError((_, exception) => told.Set(exception)));
        await node.BeginAsync("import-7");

        node.Feed.Complete(new IOException("The disk is full."));

        Assert.Equal("import-7", Assert.IsType<IOException>(await told).Data["h3fx.run.id"]);
        Assert.Equal("The run 'import-7' threw an unexpected exception", Assert.Single(node.Logs.Errors).Message);
    }

    [Fact]
    public async Task A_failure_keeps_its_status_and_its_delay_under_an_apps_own_shape_of_errors()
    {
        await using var node = await StartAsync(
            change: app => app.WithErrors((_, error) => Result.Json(new { code = 1 }).WithStatus(error.Status)));
        node.Shape = result => result.HoldHeaders();
        await node.BeginAsync();
        node.Feed.Complete(new HttpException(Result.Error(429).WithHeader("Retry-After", "7")));

        var reply = await node.Client.AskAsync("/a");

        Assert.Equal((429, "7"), (reply.Status, reply["Retry-After"]));
    }

    [Fact]
    public async Task A_store_of_0_2_serves_runs_and_says_at_the_start_what_it_cannot_do()
    {
        var options = new RunOptions { Store = new StoreOf02(new MemoryStore(TimeProvider.System)) };
        await using var node = await WatchAsync(new(options));
        await node.Runs["a"].StartAsync(Services, "input", (_, _) => Sources.Of("a"));
        Assert.Equal(["a", End("completed")], await node.ReadAllAsync());
        Assert.Equal("input", await node.Runs["a"].GetInputAsync<string>());

        Func<Task>[] asks =
        [
            () => WatchAsync(new(options) { OnEnd = (_, _, _) => Task.CompletedTask }),
            () => WatchAsync(new(options) { TakeOver = (_, _, _) => Sources.Of("a") }),
            () => Task.FromResult(new Fx.AI.ChatBackend((_, _, _) => null, options)),
            () => node.Runs["a"].DeleteAsync(),
            () => node.Runs.ListAsync().ToArrayAsync().AsTask(),
        ];

        await Assert.AllAsync(asks, async ask =>
            Assert.Contains("StoreOf02", (await Assert.ThrowsAsync<NotSupportedException>(ask)).Message));
    }

    [Fact]
    public async Task A_node_with_hooks_and_no_AddRuns_warns_once()
    {
        var runs = new Runs<string>(Options(isShared: true)) { OnEnd = (_, _, _) => Task.CompletedTask };
        await using var node = await StartAsync();

        await runs["a"].StartAsync(node.Server.Services, (_, _) => Sources.Of("a"));
        await runs["b"].StartAsync(node.Server.Services, (_, _) => Sources.Of("a"));

        Assert.Single(node.Logs.Entries, entry =>
            entry.Message.EndsWith("Call services.AddRuns(runs)", StringComparison.Ordinal));
    }

    [Fact]
    public void Notes_and_index_entries_of_format_1_are_pinned()
    {
        const string Pinned = """note-1:{"kind":"start","nonce":"n","branch":"b","input":"AQ==","trace":"t","""
            + "\"hasOnEnd\":true,\"hasTakeOver\":true,\"attempt\":2,\"status\":429,\"retryAfter\":\"7\"}";
        var entry = new RunEntry("a/b", "e", DateTimeOffset.UnixEpoch.AddSeconds(1));

        Assert.Equal(Pinned, RunNote.Parse(Pinned).ToSender());
        Assert.Equal(("a/b/e/1000/1", entry), (entry.ToString(), RunEntry.Parse("a/b/e/1000/1")));
        Assert.Null(RunEntry.Parse("a/b/e/1000/2"));

        var item = new TopicMessage("a"u8.ToArray(), null, null).WithLoss("A.B");
        var record = new RunRecord(RunRecord.Write(entry.Began, [item], branch: "b"), new("e", 2));
        Assert.Equal("branch-1:b lost-1:A.B", record.Message.Sender);
        Assert.Equal("e-2.0.b", new RunItem(record, 0, default, default).Id);
    }

    private static async IAsyncEnumerable<string> ForEver(
        [System.Runtime.CompilerServices.EnumeratorCancellation] CancellationToken stop)
    {
        await Task.Delay(Timeout.Infinite, stop);
        yield break;
    }
}
