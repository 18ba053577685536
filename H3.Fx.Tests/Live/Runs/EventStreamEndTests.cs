using H3.Fx.Client;

namespace H3.Fx.Tests.Live;

public class EventStreamEndTests
{
    private const string Completed = "event: run-end\ndata: {\"status\":\"completed\"}\nid: run-end\n\n";

    [Fact]
    public async Task A_stream_ends_in_band_and_a_client_that_comes_back_gets_204()
    {
        var opened = 0;
        var app = new App().Get("/", _ => Result.EventStream(Sources.Of("a").Select(text => $"{text}{++opened}"))
            .WithHeader("X-Kept", "yes")
            .WithEnd());

        var (whole, again) = (await app.AskAsync(), await app.AskAsync("/", null, "Last-Event-ID: run-end"));

        Assert.Equal(($"data: a1\n\n{Completed}", "yes"), (whole.Body, whole["X-Kept"]));
        Assert.Equal((204, 1), (again.Status, opened));
    }

    [Fact]
    public async Task A_failure_is_the_last_event_after_all_that_a_map_held()
    {
        var logs = new Logs();
        var app = new App().Get("/", _ => Result.EventStream(FailAsync(["a", "b"], new IOException("secret")))
            .WithEnd()
            .MapItems<string, string>(items =>
                items.Batch(9, TimeSpan.FromHours(1)).Select(all => string.Concat(all))));
        await using var server = await app.ListenAsync(logs);
        using var client = new HttpClient { BaseAddress = server.Url };
        await using var events = client.FollowEventsAsync("/").GetAsyncEnumerator();

        await events.MoveNextAsync();
        Assert.Equal("ab", events.Current.Data);
        var failure = await Assert.ThrowsAsync<RemoteStreamException>(() => events.MoveNextAsync().AsTask());

        Assert.Equal((RemoteStreamError.Failed, null), (failure.Error, failure.Problem!.Detail));
        await server.DisposeAsync();
        Assert.Equal("secret", Assert.Single(logs.Errors).Exception!.Message);
    }

    [Theory, InlineData("application/json", true, true), InlineData("application/json", false, false)]
    [InlineData("application/json, text/event-stream", true, true), InlineData("application/json, */*", true, false)]
    [InlineData("text/event-stream", true, false)]
    public async Task A_client_that_would_pass_over_a_failure_has_its_transfer_broken(
        string accept, bool fails, bool isBroken)
    {
        var logs = new Logs();
        var app = new App().Post("/:end", e =>
        {
            var events = Result.EventStream(fails ? FailAsync(["a"], new IOException("cause")) : Sources.Of("a"));
            return e.Path == "/own" ? events.WithEnd(end => new($"{end.Stage}")) : events.WithEnd();
        });
        await using var server = await app.ListenAsync(logs);
        using var client = new HttpClient { BaseAddress = server.Url };
        foreach (var target in new[] { "POST /standard", "POST /own" })
        {
            using var response = await client.OpenAsync(target, $"Accept: {accept}");
            using var received = new MemoryStream();
            var body = await response.Content.ReadAsStreamAsync();

            var broken = await Record.ExceptionAsync(() => body.CopyToAsync(received));

            Assert.Equal(isBroken, broken is IOException);
            Assert.EndsWith("id: run-end\n\n", System.Text.Encoding.UTF8.GetString(received.ToArray()));
        }
    }

    [Theory]
    [InlineData("fixed", RunStage.Completed, false), InlineData("fixed", RunStage.Stopped, true)]
    [InlineData("fixed", RunStage.Failed, true), InlineData("by problem", RunStage.Stopped, true)]
    [InlineData("by problem", RunStage.Failed, false), InlineData("by stage", RunStage.Stopped, false)]
    [InlineData("as JSON", RunStage.Stopped, false)]
    public async Task So_has_any_client_if_the_last_event_is_that_of_a_success_too(
        string last, RunStage stage, bool isBroken)
    {
        var run = new Runs<string>()["a"];
        await using var server = await new App().Post("/", async e =>
        {
            await run.StartAsync(e, (_, stop) => stage switch
            {
                RunStage.Stopped => Sources.Of("a").ThenWait(null, stop),
                RunStage.Failed => Sources.Of("a").ThenThrow(),
                _ => Sources.Of("a"),
            });
            await (stage == RunStage.Stopped ? run.StopAsync() : Task.CompletedTask);
            return Result.EventStream(run).WithEnd(end => last switch
            {
                "fixed" => new("[DONE]"),
                "by problem" => new(end.Problem is null ? "[DONE]" : "error"),
                "by stage" => new($"{end.Stage}"),
                _ => new(end),
            });
        }).ListenAsync(new Logs());
        using var client = new HttpClient { BaseAddress = server.Url };
        using var response = await client.OpenAsync("POST /");
        using var received = new MemoryStream();
        var body = await response.Content.ReadAsStreamAsync();

        var broken = await Record.ExceptionAsync(() => body.CopyToAsync(received).Soon());

        Assert.Equal(isBroken, broken is IOException);
        Assert.EndsWith("id: run-end\n\n", System.Text.Encoding.UTF8.GetString(received.ToArray()));
    }

    [Fact]
    public async Task An_answer_that_outlasts_the_shutdown_is_broken_off_and_has_no_end()
    {
        var app = new App().Get("/", _ => Result.EventStream(Sources.Of("a").ThenWait()).WithEnd());
        await using var server = await app.ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };
        using var response = await client.OpenAsync("/", Http.Reconnects);
        using var received = new MemoryStream();
        var reading = (await response.Content.ReadAsStreamAsync()).CopyToAsync(received);

        await server.StopAsync(new CancellationToken(canceled: true));

        await Assert.ThrowsAnyAsync<IOException>(() => reading.Soon());
        Assert.DoesNotContain("run-end", System.Text.Encoding.UTF8.GetString(received.ToArray()));
    }

    [Theory, InlineData(false, 0, 200), InlineData(true, 0, 429), InlineData(true, 1, 200)]
    public async Task Held_headers_make_an_early_failure_a_real_status(bool isHeld, int count, int status)
    {
        var result = Result.EventStream(FailAsync(count == 0 ? [] : ["a"], new HttpException(429, "Later.")));

        var reply = await (isHeld ? result.HoldHeaders() : result).WithEnd().SentAsync();

        Assert.Equal(status, reply.Status);
        Assert.Contains("Later.", reply.Body);
    }

    [Fact]
    public Task Held_headers_keep_the_laws() =>
        StreamLaws.VerifyAsync(source => Result.EventStream(source).HoldHeaders());

    [Fact]
    public void Other_results_are_left_as_they_are() =>
        Assert.Equal(Result.Error(404), Result.Error(404).WithEnd().HoldHeaders());

    private static async IAsyncEnumerable<string> FailAsync(string[] items, Exception failure)
    {
        await Task.Delay(150);
        foreach (var item in items)
        {
            yield return item;
        }

        throw failure;
    }
}
