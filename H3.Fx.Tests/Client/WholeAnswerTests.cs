using System.Net;
using H3.Fx.Client;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public class WholeAnswerTests
{
    private const string First = "data: a\nid: 1\n\n";

    private static readonly FollowOptions UntilDone = NoDelay with { EndData = "[DONE]" };
    private static readonly FollowOptions WithBody = NoDelay with { EndsWithBody = true };

    [Theory, InlineData(null), InlineData("run-end")]
    public async Task A_last_event_of_the_apps_own_ends_normally_if_it_has_the_end_data(string? name)
    {
        await using var server = await new App()
            .Get("/", _ => Result.EventStream(Sources.Of("a")).WithEnd(_ => new("[DONE]") { Event = name }))
            .ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };

        Assert.Equal(["a"], await client.FollowEventsAsync("/", UntilDone).DataAsync());
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_failure_under_a_last_event_of_the_apps_own_throws_and_is_no_item(bool asRun)
    {
        var run = new Runs<string>()["a"];
        await using var server = await new App().Get("/", async e =>
        {
            var items = Sources.Of("a").ThenThrow();
            var stream = asRun && await run.StartAsync(e, (_, _) => items) ? Result.EventStream(run)
                : Result.EventStream(items);
            return stream.WithEnd(end => new(new { error = $"{end.Stage}" }));
        }).ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };

        var failure = await client.FollowEventsAsync("/", UntilDone).FailsAsync(Failed, "a");

        Assert.Equal("""The stream ended without [DONE]: {"error":"Failed"}""", failure.Message);
        Assert.Equal("Failed", failure.Problem.Json.GetProperty("error").GetString());
    }

    [Theory, InlineData("none"), InlineData("body"), InlineData("data")]
    public async Task So_it_does_whatever_that_event_says_and_however_the_reader_ends(string until)
    {
        await using var server = await new App()
            .Get("/fails", _ => Result.EventStream(Sources.Of("a").ThenThrow()).WithEnd(_ => new("[DONE]")))
            .Get("/whole", _ => Result.EventStream(Sources.Of("a")).WithEnd(_ => new("[DONE]")))
            .ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };
        var options = until switch { "body" => WithBody, "data" => UntilDone, _ => NoDelay };

        await client.FollowEventsAsync("/fails", options).FailsAsync(Failed, "a");

        Assert.Equal(
            until == "data" ? ["a"] : ["a", "[DONE]"], await client.FollowEventsAsync("/whole", options).DataAsync());
    }

    [Theory, InlineData("stopped", Stopped), InlineData("lost", Lost), InlineData("failed", Failed)]
    public async Task And_the_exception_says_how_it_ended(string status, RemoteStreamError error)
    {
        using var stub = new StubHandler(Clean($"{First}: h3fx {status}\ndata: sorry\nid: run-end\n\n"), Status(204));

        var failure = await stub.Client.FollowEventsAsync("/", NoDelay).FailsAsync(error, "a");

        Assert.Equal($"The stream ended as {status}: sorry", failure.Message);
    }

    [Theory]
    [InlineData("id: run-end\n\n", Failed), InlineData("data:\nid: run-end\n\n", Failed)]
    [InlineData(Completed, Invalid), InlineData("", Invalid), InlineData("data: [DONE]\n", Invalid)]
    [InlineData("event: run-end\ndata: {\"status\":\"stopped\"}\nid: run-end\n\n", Stopped)]
    public async Task With_end_data_no_other_ending_is_normal(string ending, RemoteStreamError error)
    {
        foreach (var options in new[] { UntilDone, UntilDone with { EndsWithBody = true } })
        {
            using var stub = new StubHandler(Clean($"data: 7\nid: 1\n\n{ending}"), Status(204));

            await stub.Client.FollowEventsAsync<int>("/", options).FailsAsync(error, 7);
        }
    }

    [Theory, InlineData("GET /"), InlineData("POST /moved")]
    public async Task A_reader_that_ends_with_the_body_does_not_promise_to_reconnect(string line)
    {
        await using var server = await new App()
            .Post("/moved", _ => Result.Text("").WithStatus(303).WithHeader("Location", "/"))
            .Get("/", e => Result.EventStream(Sources.Of(e.Headers["Accept"]))).ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };
        using var explicitly = Http.Request(line, null, "Accept: text/event-stream");

        Assert.Equal(["*/*"], await client.FollowEventsAsync(Http.Request(line), WithBody).DataAsync());
        Assert.Equal(["*/*"], await client.FollowEventsAsync(explicitly, WithBody).DataAsync());
        Assert.Equal(
            "text/event-stream", (await client.FollowEventsAsync(Http.Request(line)).FirstAsync().Soon()).Data);
    }

    [Theory, InlineData(200), InlineData(400), InlineData(406)]
    public async Task A_server_that_negotiates_is_then_asked_by_name_once(int status)
    {
        using var willing = new StubHandler(Status(status), Clean(First));
        using var unwilling = new StubHandler(Status(status));

        Assert.Equal(["a"], await willing.Client.FollowEventsAsync("/", WithBody).DataAsync());
        var failure = await unwilling.Client.FollowEventsAsync("/", WithBody)
            .FailsAsync(status == 200 ? Invalid : Refused);

        Assert.Equal(["*/*", "text/event-stream"], willing.Requests.Select(request => Header(request, "Accept")));
        Assert.Equal(((HttpStatusCode)status, 2), (failure.StatusCode, unwilling.Requests.Count));
    }

    [Fact]
    public async Task A_body_that_asks_for_a_reconnect_is_not_the_end()
    {
        const string Again = ": h3fx reconnect\n\n";
        using var stub = new StubHandler(
            Clean($"event: topic-position\ndata:\nid: 0\n\n{Again}"), Clean($"data: a\nid: 0+2\n\n{Again}"),
            Status(404));

        await stub.Client.FollowEventsAsync("/", WithBody).FailsAsync(Refused, "a");

        Assert.Equal([null, "0", "0+2"], stub.Ids.Take(3));
    }

    [Theory, InlineData("GET /"), InlineData("POST /"), InlineData("GET /bytes")]
    public async Task A_topic_that_shutdown_ends_is_not_taken_for_whole(string line)
    {
        var topic = new Topic<string>();
        var options = WithBody with { LastEventId = await topic.GetLastIdAsync(), MaxRetries = 0 };
        await topic.PublishAsync("a");
        await using var server = await new App()
            .All("/", _ => Result.EventStream(topic))
            .Get("/bytes", _ => Result.EventStream(topic).MapBytes(bytes => bytes))
            .ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };
        await using var events = client.FollowEventsAsync(Http.Request(line), options).GetAsyncEnumerator();
        Assert.True(await events.MoveNextAsync().Soon());

        await server.StopAsync();

        await Assert.ThrowsAsync<RemoteStreamException>(() => events.MoveNextAsync().Soon());
    }

    [Fact]
    public async Task A_topic_whose_map_has_an_end_does_end_with_its_body()
    {
        var topic = new Topic<string>();
        await using var server = await new App()
            .Get("/", _ => Result.EventStream(topic).MapItems<string>(all => all.Take(1)))
            .ListenAsync();
        using var client = new HttpClient { BaseAddress = server.Url };

        var reading = client.FollowEventsAsync("/", WithBody).Take(2).DataAsync();
        await Polling.UntilAsync(async () => await topic.PublishAsync("a") is not null && reading.IsCompleted);

        Assert.Equal(["a"], await reading);
    }
}
