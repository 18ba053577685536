using System.Net;
using H3.Fx.Client;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.Wire;

namespace H3.Fx.Tests.Client;

public class WholeAnswerTests
{
    private const string First = "data: a\nid: 1\n\n";

    private static readonly FollowOptions UntilDone = Eager with { EndData = "[DONE]" };
    private static readonly FollowOptions WithBody = Eager with { EndsWithBody = true };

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

    [Theory]
    [InlineData("id: run-end\n\n", Failed), InlineData("data:\nid: run-end\n\n", Failed)]
    [InlineData(Completed, Invalid), InlineData("", Invalid), InlineData("data: [DONE]\n", Invalid)]
    [InlineData("event: run-end\ndata: {\"status\":\"stopped\"}\nid: run-end\n\n", Stopped)]
    public async Task With_end_data_no_other_ending_is_normal(string ending, RemoteStreamError error)
    {
        foreach (var options in new[] { UntilDone, UntilDone with { EndsWithBody = true } })
        {
            using var wire = new Wire(Clean($"data: 7\nid: 1\n\n{ending}"), Status(204));

            await wire.Client.FollowEventsAsync<int>("/", options).FailsAsync(error, 7);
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
        using var willing = new Wire(Status(status), Clean(First));
        using var unwilling = new Wire(Status(status));

        Assert.Equal(["a"], await willing.Client.FollowEventsAsync("/", WithBody).DataAsync());
        var failure = await unwilling.Client.FollowEventsAsync("/", WithBody)
            .FailsAsync(status == 200 ? Invalid : Refused);

        Assert.Equal(["*/*", "text/event-stream"], willing.Requests.Select(request => Header(request, "Accept")));
        Assert.Equal(((HttpStatusCode)status, 2), (failure.StatusCode, unwilling.Requests.Count));
    }

    [Fact]
    public async Task A_topic_does_not_end_with_its_body()
    {
        using var wire = new Wire(
            Clean("event: topic-position\ndata:\nid: 0\n\n"), Clean("data: a\nid: 0+2\n\n"), Status(404));

        await wire.Client.FollowEventsAsync("/", WithBody).FailsAsync(Refused, "a");

        Assert.Equal([null, "0", "0+2"], wire.Ids.Take(3));
    }
}
