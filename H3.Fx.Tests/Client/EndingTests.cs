using System.Net;
using System.Text.Json.Serialization;
using H3.Fx.Client;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public partial class EndingTests
{
    private sealed record Row(int RowId);

    [JsonSerializable(typeof(Row)), JsonSourceGenerationOptions(System.Text.Json.JsonSerializerDefaults.Web)]
    private sealed partial class RowContracts : JsonSerializerContext;

    [Fact]
    public async Task Values_are_read_by_reflection_or_by_a_contract_and_strings_as_they_are()
    {
        Row[] rows = [new(1), new(2)];
        using var client = new App().Get("/run", e => FollowHelpers.Run(e, rows))
            .Get("/lines", _ => Result.JsonLines(rows)).Get("/words", _ => Result.JsonLines(Sources.Of("a\nb")))
            .CreateClient(Logs.Silence);

        Assert.Equal(rows, await client.FollowEventsAsync<Row>("/run", new() { MaxRetries = 0 }).DataAsync());
        Assert.Equal(rows, await client.FollowEventsAsync("/run", RowContracts.Default.Row).DataAsync());
        Assert.Equal(["{\"rowId\":1}", "{\"rowId\":2}"], await client.FollowEventsAsync<string>("/run").DataAsync());
        Assert.Equal(rows, await client.FollowJsonLinesAsync<Row>("/lines").ToListAsync());
        Assert.Equal(rows, await client.FollowJsonLinesAsync("/lines", RowContracts.Default.Row).ToListAsync());
        Assert.Equal(["a\nb"], await client.FollowJsonLinesAsync<string>("/words").ToListAsync());
        Assert.Empty(await client.FollowEventsAsync("/run", new() { LastEventId = "end" }).DataAsync());
    }

    [Theory]
    [InlineData("""{"status":"stopped"}""", Stopped), InlineData("""{"status":"lost"}""", Lost)]
    [InlineData("""{"status":"failed","problem":7}""", Failed), InlineData("""{"status":"paused"}""", Invalid)]
    [InlineData("""{"status":"\ud800"}""", Invalid), InlineData("completed", Invalid), InlineData("[]", Invalid)]
    public async Task Only_completed_is_a_normal_end(string end, RemoteStreamError error)
    {
        using var client = new App().Get("/", e => FollowHelpers.Run(e, ["a"], end)).CreateClient(Logs.Silence);

        await client.FollowEventsAsync("/").FailsAsync(error, "a");
    }

    [Fact]
    public async Task A_failed_run_throws_its_problem()
    {
        var problem = new { status = 429, title = "Too Many Requests", detail = "Out of credit.", data = new Row(3) };
        using var client = new App().Get("/", e => FollowHelpers.Run(e, ["a"], new { status = "failed", problem }))
            .CreateClient(Logs.Silence);

        var failure = await client.FollowEventsAsync("/").FailsAsync(Failed, "a");

        Assert.Equal("The run failed: Out of credit.", failure.Message);
        Assert.Equal((HttpStatusCode.TooManyRequests, problem.title), (failure.StatusCode, failure.Problem!.Title));
        Assert.Equal(3, failure.Problem.Data?.GetProperty("rowId").GetInt32());
    }

    [Fact]
    public async Task An_unknown_run_throws_the_problem_of_its_404()
    {
        using var client =
            new App().Get("/", Result (_) => throw new HttpException(404, "No such run.")).CreateClient(Logs.Silence);

        var failure = await client.FollowEventsAsync("/").FailsAsync(Refused);

        Assert.Equal((HttpStatusCode.NotFound, "No such run."), (failure.StatusCode, failure.Problem?.Detail));
    }

    [Fact]
    public async Task A_last_frame_of_its_own_ends_a_stream_and_is_not_parsed()
    {
        using var stub = new StubHandler(Broken("data: 1\n\ndata: [DONE]\n\n"));

        Assert.Equal([1], await stub.Client.FollowEventsAsync<int>("/", new() { EndData = "[DONE]" }).DataAsync());
    }

    [Theory]
    [InlineData("data: a\n\n", 1), InlineData("data: a\nid: 1\n\ndata: a\n\n", 2)]
    [InlineData("data: a\nid: 1\n\nid\n\n", 1), InlineData("data: a\nid: 1\n\ndata: a\nid: 1\n\n", 2)]
    public async Task An_item_with_no_id_to_resume_from_is_never_asked_for_again(string body, int count)
    {
        using var stub = new StubHandler(Clean(body));

        var failure = await stub.Client.FollowEventsAsync("/", NoDelay)
            .FailsAsync(NotResumable, [.. Enumerable.Repeat("a", count)]);

        Assert.Contains("EndsWithBody", failure.Message);
        Assert.Single(stub.Requests);
    }

    [Fact]
    public async Task A_plain_stream_can_end_with_its_body_but_not_halfway_or_broken()
    {
        static IAsyncEnumerable<string> Follow(Func<HttpRequestMessage, HttpResponseMessage> reply) =>
            new StubHandler(reply).Client.FollowEventsAsync("/", NoDelay with { EndsWithBody = true })
                .Select(item => item.Data);

        Assert.Equal(["a"], await Follow(Clean("data: a\n\n")).ToListAsync());
        await Follow(Broken("data: a\n\n")).FailsAsync(NotResumable, "a");
        await Follow(Clean("data: a\n\ndata: b\n")).FailsAsync(NotResumable, "a");
        await Follow(Clean("data: a\n\nda")).FailsAsync(NotResumable, "a");
    }

    [Theory, InlineData(1), InlineData(2)]
    public async Task A_server_that_ignores_the_last_id_is_found_out(int again)
    {
        using var stub =
            new StubHandler(Clean("data: a\nid: 1\n\ndata: b\nid: 2\n\n"), Clean($"data: a\nid: {again}\n\n"));

        await stub.Client.FollowEventsAsync("/", NoDelay).FailsAsync(NotResumable, "a", "b");
    }

    [Fact]
    public async Task A_frame_without_data_sets_the_position_and_lends_nothing_to_the_next()
    {
        using var stub = new StubHandler(Broken("event: run-end\nid: 4\n\ndata:\n\nid: 5\n\n"), Clean(Completed));

        var item = Assert.Single(await stub.Client.FollowEventsAsync("/", NoDelay).ToListAsync());

        Assert.Equal(("", "message", null), (item.Data, item.EventType, item.EventId));
        Assert.Equal([null, "5"], stub.Ids);
    }

    [Fact]
    public async Task A_topics_reset_throws_unless_it_is_handled()
    {
        var topic = new Topic<int>(new() { Replay = 1 });
        var options = NoDelay with { LastEventId = await topic.PublishAsync(1) };
        await Task.WhenAll(topic.PublishAsync(2), topic.PublishAsync(3), topic.PublishAsync(4));
        using var client = new App().Get("/", _ => Result.EventStream(topic)).CreateClient(Logs.Silence);
        List<string> reasons = [];
        Task OnReset(string reason, CancellationToken stop)
        {
            reasons.Add(reason);
            return topic.PublishAsync(5, cancellationToken: stop);
        }

        var failure = await client.FollowEventsAsync<int>("/", options).FailsAsync(Reset);
        var next = await client.FollowEventsAsync<int>("/", options with { OnReset = OnReset }).FirstAsync().Soon();

        Assert.Contains("expired", failure.Message);
        Assert.Equal(["expired"], reasons);
        Assert.Equal(5, next.Data);
    }

    [Fact]
    public async Task A_shutdown_is_no_end_and_a_topics_position_bridges_it()
    {
        var topic = new Topic<int>();
        var app = new App().Get("/", _ => Result.EventStream(topic));
        await using var first = await app.ListenAsync();
        await using var second = await app.ListenAsync();
        var answered = new Once();
        using var client = new HttpClient(new Failover(second.Url, answered, () => topic.PublishAsync(1)));

        var next = client.FollowEventsAsync<int>($"{first.Url}", NoDelay).FirstAsync().Soon();
        await answered;
        await first.StopAsync();

        Assert.Equal(1, (await next).Data);
    }

    [Theory]
    [InlineData("data: 0123456789012345678901234567890123456789"), InlineData("data: x\n\n")]
    [InlineData("data: 1\ndata:\ndata:\ndata:\ndata:\ndata:\n")]
    public async Task An_event_that_is_too_large_or_malformed_is_not_retried(string rest)
    {
        using var stub =
            new StubHandler(Broken($"data: 7\nid: 1\n\n{string.Concat(Enumerable.Repeat(":\n", 50))}{rest}"));

        await stub.Client.FollowEventsAsync<int>("/", NoDelay with { MaxItemBytes = 32 }).FailsAsync(Invalid, 7);

        Assert.Single(stub.Requests);
    }

    [Theory, InlineData("1234\n12345\n", Invalid), InlineData("1234\n{\n", Invalid)]
    [InlineData("1234\n12", NotResumable)]
    public async Task A_line_that_is_too_long_malformed_or_unfinished_throws(string body, RemoteStreamError error)
    {
        using var stub = new StubHandler(Clean(body));

        await stub.Client.FollowJsonLinesAsync<int>("/", NoDelay with { MaxItemBytes = 4 }).FailsAsync(error, 1234);
    }

    [Fact]
    public async Task A_page_is_no_stream_and_a_huge_problem_is_left_out()
    {
        var huge = new MemoryStream([.. "{\"detail\":\""u8, .. Enumerable.Repeat((byte)'x', 99_999), .. "\"}"u8]);
        using var stub = new StubHandler(
            Clean("<html>", "Content-Type: text/html"), _ => Response(400, huge, "Content-Type: application/json"));
        var events = stub.Client.FollowEventsAsync("/", new() { MaxItemBytes = 5000 });

        Assert.Contains("text/html", (await events.FailsAsync(Invalid)).Message);
        Assert.Null((await events.FailsAsync(Refused)).Problem);
    }

    [Fact]
    public async Task Leaving_or_cancelling_ends_the_request()
    {
        var (left, cancelled) = (new Once(), new Once());
        static Result Hold(Event e, Once ended)
        {
            var sink = new EventSink(e);
            sink.OnClosed(ended.Set);
            _ = sink.PushAsync("a");
            return Result.EventStream(sink);
        }

        using var client = new App().Get("/left", e => Hold(e, left)).Get("/cancelled", e => Hold(e, cancelled))
            .CreateClient(Logs.Silence);
        using var stop = new CancellationTokenSource();

        await client.FollowEventsAsync("/left").FirstAsync().Soon();
        await using var events = client.FollowEventsAsync("/cancelled").GetAsyncEnumerator(stop.Token);
        await events.MoveNextAsync().Soon();
        var next = events.MoveNextAsync().Soon();
        await stop.CancelAsync();

        var cancellation = await Assert.ThrowsAnyAsync<OperationCanceledException>(() => next);
        Assert.Equal(stop.Token, cancellation.CancellationToken);
        await Task.WhenAll(left.Task, cancelled.Task);
    }

    [Fact]
    public void The_package_stands_alone_and_shares_no_name_with_the_core_or_the_kit()
    {
        var client = typeof(FollowOptions).Assembly;
        var others = typeof(App).Assembly.ExportedTypes.Concat(typeof(StreamReaders).Assembly.ExportedTypes);

        Assert.All(client.GetReferencedAssemblies(), reference => Assert.StartsWith("System.", reference.Name));
        Assert.Empty(client.ExportedTypes.Select(type => type.Name).Intersect(others.Select(type => type.Name)));
        Assert.DoesNotContain(typeof(StreamFollowing).GetMethods(), method =>
            method.IsStatic && typeof(StreamReaders).GetMember(method.Name).Length > 0);
    }

    private sealed class Failover(Uri next, Once answered, Func<Task> meanwhile)
        : DelegatingHandler(new SocketsHttpHandler())
    {
        protected override async Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            if (answered.HasHappened)
            {
                await meanwhile();
                request.RequestUri = next;
            }

            var response = await base.SendAsync(request, cancellationToken);
            answered.Set();
            return response;
        }
    }
}
