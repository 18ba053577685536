using System.Globalization;
using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Text.Json.Nodes;
using H3.Fx.Client;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using static H3.Fx.Tests.Live.RunFixture;

namespace H3.Fx.Tests.Live;

public class RunTests
{
    [Fact]
    public async Task A_run_starts_once_outlives_its_clients_and_resumes_exactly()
    {
        await using var node = await StartAsync();
        Assert.Equal(404, (await node.Client.AskAsync("/a")).Status);
        Assert.Single(await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => node.BeginAsync())), won => won);

        node.Emit("a", "b\nc", "d");
        var first = await node.ListenAsync();
        Assert.Equal(["a", "b\nc"], [await NextAsync(first), await NextAsync(first)]);
        var id = first.Current.EventId;
        await first.DisposeAsync();
        node.Emit("e");
        Assert.Equal(RunStage.Running, await node.Runs["a"].GetStageAsync());
        node.Feed.Complete();

        Assert.Equal(["d", "e", End("completed")], await node.ReadAllAsync(id));
        Assert.Equal(["a", "b\nc", "d", "e"], await node.Runs["a"].ToArrayAsync());
        Assert.Equal(RunStage.Completed, await node.Runs["a"].GetStageAsync());
        Assert.False(await node.BeginAsync());
        Assert.Empty(node.Logs.Entries);
    }

    [Theory]
    [InlineData("run-end", 204), InlineData("nonsense", 400), InlineData("abc-2.0", 404)]
    public async Task A_last_id_that_is_no_item_has_its_own_answer(string id, int status)
    {
        await using var node = await StartAsync();
        await node.BeginAsync();
        node.Feed.Complete();

        Assert.Equal(status, (await node.Client.AskAsync("/a", null, $"Last-Event-ID: {id}")).Status);
    }

    [Fact]
    public async Task A_run_of_100000_items_is_whole_for_a_client_that_stalls_and_for_one_that_comes_late()
    {
        await using var node = await StartAsync();
        string[] items = [.. Enumerable.Range(0, 100_000).Select(i => $"t{i}")];
        await node.BeginAsync();
        var stalled = await node.ListenAsync();

        node.Emit(items);
        node.Feed.Complete();
        await node.CleanedUp;

        Assert.Equal(items.Append(End("completed")), await RestAsync(stalled));
        Assert.Equal(items, await node.Client.FollowEventsAsync("/a").Select(item => item.Data).ToArrayAsync());
    }

    [Fact]
    public async Task A_run_has_its_starters_context_and_a_scope_that_lasts_through_its_cleanup()
    {
        var (tenant, saved) = (new AsyncLocal<string>(), new Once<string>());
        await using var node = await StartAsync(change: app => app
            .WithServices(services => services.AddScoped<MemoryStream>())
            .Use(async (e, next) =>
            {
                (tenant.Value, CultureInfo.CurrentCulture) = ("acme", new("fr-FR"));
                return await next(e);
            }));
        node.Source = (services, stop) => ProduceAsync(services.GetRequiredService<MemoryStream>(), stop);
        await node.BeginAsync();
        var events = await node.ListenAsync();
        Assert.Equal("acme fr-FR", await NextAsync(events));

        Assert.True(await node.Runs["a"].StopAsync());

        Assert.Equal([End("stopped")], await RestAsync(events));
        Assert.Equal("acme True", await saved);
        Assert.False(await node.Runs["a"].StopAsync());
        var ended = await Assert.ThrowsAsync<RunEndedException>(() => node.Runs["a"].ToArrayAsync().AsTask());
        Assert.Equal(RunStage.Stopped, ended.End.Stage);
        Assert.Empty(node.Logs.Entries);

        async IAsyncEnumerable<string> ProduceAsync(
            MemoryStream scoped, [EnumeratorCancellation] CancellationToken stop)
        {
            try
            {
                yield return $"{tenant.Value} {CultureInfo.CurrentCulture}";
                await Task.Delay(Timeout.Infinite, stop);
            }
            finally
            {
                await Task.Delay(50, CancellationToken.None);
                saved.Set($"{tenant.Value} {scoped.CanWrite}");
            }
        }
    }

    [Theory]
    [InlineData(false, """{"type":"about:blank","title":"Internal Server Error","status":500}""")]
    [InlineData(true, """{"code":500}""")]
    public async Task A_failure_shows_what_an_error_response_would_and_is_logged_once(bool isShaped, string problem)
    {
        await using var node = await StartAsync(
            change: app => isShaped ? app.WithErrors((_, error) => Result.Json(new { code = error.Status })) : app);
        await node.BeginAsync();
        node.Emit("a");
        node.Feed.Complete(new InvalidOperationException("secret"));

        string[] expected = ["a", $$"""<{"status":"failed","problem":{{problem}}}>"""];
        Assert.Equal(expected, await node.ReadAllAsync());
        Assert.Equal(expected, await node.ReadAllAsync());
        await Polling.UntilAsync(() => node.Logs.Errors.Count > 0);
        Assert.Equal("secret", Assert.Single(node.Logs.Errors).Exception!.Message);
    }

    [Fact]
    public async Task A_source_that_ignores_its_token_does_not_hold_the_end()
    {
        var never = new TaskCompletionSource<string>();
        await using var node = await StartAsync();
        node.Source = (_, _) => Sources.Of("a").Select(async (string _, CancellationToken _) => await never.Task);
        await node.BeginAsync();

        await node.Runs["a"].StopAsync();

        Assert.Equal([End("stopped")], await node.ReadAllAsync());
        never.SetResult("late");
    }

    [Fact]
    public async Task A_failure_ends_the_run_before_a_hung_source_has_been_disposed()
    {
        var never = new TaskCompletionSource<string>();
        await using var node = await StartAsync();
        node.Source = (_, _) => Sources.Of("a").Select(async (string _, CancellationToken _) => await never.Task)
            .FailIfSilentFor(TimeSpan.FromMilliseconds(10));
        await node.BeginAsync();

        Assert.Contains("failed", Assert.Single(await node.ReadAllAsync()));
        never.SetResult("late");
    }

    [Fact]
    public async Task Held_headers_give_a_real_status_only_to_a_client_that_has_had_nothing()
    {
        await using var node = await StartAsync();
        node.Shape = result => result.HoldHeaders();
        await node.BeginAsync();
        node.Emit("a");
        node.Feed.Complete(new HttpException(429, "Later."));
        await using var events = await node.ListenAsync();
        await NextAsync(events);
        await node.BeginAsync("b");

        Assert.Contains("Later.", Assert.Single(await node.ReadAllAsync(events.Current.EventId)));
        Assert.Equal(429, (await node.Client.AskAsync("/b")).Status);
    }

    [Theory, InlineData("time", 504), InlineData("bytes", 507), InlineData("item", 507)]
    public async Task A_run_that_goes_over_a_bound_fails_and_says_so(string bound, int status)
    {
        var time = new FakeTimeProvider();
        await using var node = await StartAsync(new() { Time = time, MaxBytes = 100, MaxItemBytes = 50 });
        await node.BeginAsync();
        var events = await node.ListenAsync();

        node.Emit(bound switch { "bytes" => [.. Enumerable.Repeat("x", 50)], "item" => [new('x', 51)], _ => [] });
        time.Advance(TimeSpan.FromHours(bound == "time" ? 1 : 0));

        var problem = JsonNode.Parse((await RestAsync(events))[^1][1..^1])!["problem"]!;
        Assert.Equal(status, (int)problem["status"]!);
        Assert.Contains("its limit of", (string?)problem["detail"]);
        await node.CleanedUp;
    }

    [Theory, InlineData(1, 1000, "All 1 runs are in use."), InlineData(9, 1, "The memory for runs is full.")]
    public async Task One_run_too_many_is_refused(int runs, long bytes, string detail)
    {
        await using var node = await StartAsync(new() { MaxRuns = runs, MaxBytesInMemory = bytes });
        await node.BeginAsync("a");

        var refused = await node.Client.AskAsync("PUT /b");

        Assert.Equal((503, detail, false), (refused.Status, refused.Detail, await node.BeginAsync("a")));
    }

    [Fact]
    public async Task A_run_expires_an_hour_after_its_end_and_its_id_is_then_free()
    {
        var time = new FakeTimeProvider();
        await using var node = await StartAsync(new() { Time = time });
        await node.BeginAsync();
        time.Advance(TimeSpan.FromMinutes(59));
        node.Feed.Complete();
        await node.ReadAllAsync();

        time.Advance(TimeSpan.FromMinutes(59));
        Assert.Equal(RunStage.Completed, await node.Runs["a"].GetStageAsync());
        time.Advance(TimeSpan.FromMinutes(1));

        Assert.Equal(RunStage.Unknown, await node.Runs["a"].GetStageAsync());
        Assert.True(await node.BeginAsync());
    }

    [Fact]
    public async Task A_run_that_nobody_listens_to_is_stopped_if_that_is_asked_for()
    {
        var time = new FakeTimeProvider();
        await using var node = await StartAsync(
            new() { Time = time, MaxUnheard = TimeSpan.FromMinutes(1), MaxDuration = Timeout.InfiniteTimeSpan });
        await node.BeginAsync();
        var events = await node.ListenAsync();
        for (var step = 0; step < 30; step++)
        {
            // Each item that arrives shows that the listener's node has had its turn.
            time.Advance(TimeSpan.FromSeconds(5));
            node.Emit("x");
            Assert.Equal("x", await NextAsync(events));
        }

        await events.DisposeAsync();
        await Polling.UntilAsync(() =>
        {
            time.Advance(TimeSpan.FromSeconds(10));
            return node.CleanedUp.HasHappened;
        });

        Assert.Equal(End("stopped"), (await node.ReadAllAsync())[^1]);
    }

    [Theory, InlineData("00:00:30", RunStage.Completed), InlineData("00:00:00.1", RunStage.Lost)]
    public async Task At_shutdown_a_run_has_the_hosts_timeout_to_finish(string timeout, RunStage status)
    {
        await using var node = await StartAsync(shutdown: timeout);
        await node.BeginAsync();
        var events = await node.ListenAsync();

        var stopping = Task.Run(() => node.Server.StopAsync());
        await Polling.UntilAsync(() => node.Server.Host.Lifetime.ApplicationStopping.IsCancellationRequested);
        _ = status == RunStage.Completed && node.Feed.TryComplete();
        string[] heard = null;
        var cut = await Record.ExceptionAsync(async () => heard = await RestAsync(events));
        await stopping.Soon();

        // Clients that do not know our last event must see a cut answer break.
        Assert.True(
            status == RunStage.Lost ? cut is IOException : heard?.SequenceEqual([End("completed")]) is true, $"{cut}");
        Assert.True(node.CleanedUp.HasHappened);
        Assert.Equal(status, await node.Runs["a"].GetStageAsync());
    }

    [Fact]
    public async Task A_run_can_be_mapped_and_framed_as_openai_does()
    {
        await using var node = await StartAsync();
        node.Shape = result => result
            .MapItems<string, object>(tokens => tokens.Where(token => token != "b").Select(text => new { text }))
            .WithEnd(_ => new("[DONE]"));
        await node.BeginAsync();
        node.Emit("a", "b", "c");
        node.Feed.Complete();

        var events = await node.ListenAsync();
        Assert.Equal("""{"text":"a"}""", await NextAsync(events));

        Assert.Equal(["""{"text":"c"}""", "[DONE]"], await node.ReadAllAsync(events.Current.EventId));
        Assert.Equal(204, (await node.Client.AskAsync("/a", null, "Last-Event-ID: run-end")).Status);
        await events.DisposeAsync();
    }

    [Fact]
    public async Task Items_keep_their_event_names_but_cannot_forge_the_end()
    {
        var runs = new Runs<SseItem<int[]>>();
        SseItem<int[]>[] items = [new([1, 2], "step"), new([], "run-end")];
        var app = new App().Get("/", async e =>
        {
            await runs["a"].StartAsync(e, (_, _) => items.ToAsyncEnumerable());
            return Result.EventStream(runs["a"]);
        });

        var body = (await app.AskAsync()).Body;

        Assert.StartsWith("event: step\ndata: [1,2]\nid: ", body);
        Assert.Contains("\"status\":\"failed\"", Assert.Single(body.Split("event: run-end")[1..]));
    }

    [Fact]
    public async Task Format_1_is_pinned()
    {
        var pinned = Convert.FromHexString(
            "00000000000003E8" + "00000014" + Convert.ToHexString("""{"status":"stopped"}"""u8)
            + "00000000" + "00000002C3A9" + "000000016E" + "0000000131");
        var written = RunRecord.Write(
            DateTimeOffset.UnixEpoch.AddSeconds(1),
            [new("é"u8.ToArray(), null, null), new("1"u8.ToArray(), "n", null)],
            new(RunStage.Stopped));
        var store = new MemoryStore(TimeProvider.System);
        await store.TryAppendAsync(
            new("run.default", "a"), new("e", 1), new(pinned, "run-1", null), TimeSpan.FromHours(1));
        await using var node = await StartAsync(new() { Store = store });

        Assert.Equal(pinned, written.Payload.ToArray());
        Assert.Equal(("run-1", null), (written.Event, written.Sender));
        Assert.Equal(DateTimeOffset.UnixEpoch.AddSeconds(1), new RunRecord(written, new("e", 1)).Written);
        Assert.StartsWith(
            "data: é\nid: e-1.0\n\nevent: n\ndata: 1\nid: e-1.1\n\nevent: run-end\ndata: {\"status\":\"stopped\"}",
            (await node.Client.AskAsync("/a")).Body);
    }
}
