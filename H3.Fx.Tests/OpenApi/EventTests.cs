using System.Text.Json.Nodes;
using FsCheck.Fluent;
using static H3.Fx.Tests.OpenApi.Documents;

namespace H3.Fx.Tests.OpenApi;

public class EventTests
{
    [Fact]
    public async Task A_run_is_described_with_its_items_its_end_and_its_other_answers()
    {
        var document = await new App()
            .Get("/declared", Ok).ProducesRun<Step>()
            .Get("/typed", Ok).Produces(To.Run<Step>())
            .DocumentAsync();

        var operation = document["paths"]["/declared"]["get"];
        Assert.True(JsonNode.DeepEquals(operation, document["paths"]["/typed"]["get"]));
        Assert.Equal(["200", "204", "400", "404"], operation["responses"].Keys());
        var header = Assert.Single(operation["parameters"].AsArray());
        Assert.Equal("header Last-Event-ID ", $"{header["in"]} {header["name"]} {header["required"]}");
        var kinds = ItemOf(operation)["anyOf"];
        kinds[0]["properties"]["data"]["contentSchema"].Is("'@Step'");
        kinds[1]["properties"].Is("""
            {'data':{'type':'string','contentMediaType':'application/json','contentSchema':'@RunEnd'},
             'event':{'type':'string','enum':['run-end']},'id':{'type':'string','enum':['run-end']}}
            """);
        document["components"]["schemas"]["RunEnd"]["properties"]["status"]
            .Is("{'type':'string','enum':['completed','stopped','failed','lost']}");
    }

    [Theory, InlineData(null), InlineData("run-end"), InlineData("nonsense")]
    public async Task The_route_laws_accept_all_that_a_run_answers(string? lastEventId)
    {
        var (runs, output) = (new Runs<Step>(), To.Run<Step>());
        var check = RouteLaws.For(new App()
            .Get("/:id", From.Route("id"), id => output.Of(runs[id])).Produces(output)
            .Put("/:id", From.Route("id"), From.Event, async (id, e) =>
            {
                var steps = Sources.Of(new Step(1));
                await runs[id].StartAsync(e, (_, _) => id == "fails" ? steps.ThenThrow() : steps);
                return output.Of(runs[id]);
            }).Produces(output))
            .WithInput("id", Gen.Elements("ends", "fails", new string('a', 300)));

        await (lastEventId is null ? check : check.WithHeader("Last-Event-ID", lastEventId)).VerifyAsync();
    }

    [Fact]
    public async Task An_item_does_not_pass_for_a_runs_end()
    {
        var app = new App()
            .Get("/", _ => Result.EventStream(Sources.Of(new { status = "lost" })).WithEnd()).ProducesRun<Step>();

        var broken = await Assert.ThrowsAsync<RouteLawException>(() => RouteLaws.VerifyAsync(app));

        Assert.Equal(RouteLaw.Declared, broken.Law);
    }

    [Fact]
    public async Task An_output_of_events_keeps_a_runs_ids_end_and_statuses()
    {
        var (runs, events) = (new Runs<string>(), To.EventStream<string>());
        using var client = new App()
            .Get("/:id", e => events.Of(runs[e.Params["id"]]))
            .Put("/:id", async e => $"{await runs[e.Params["id"]].StartAsync(e, (_, _) => Sources.Of("one"))}")
            .CreateClient();
        await client.AskAsync("PUT /a");

        Assert.Matches("^data: one\nid: .+\n\nevent: run-end\n", (await client.AskAsync("/a")).Body);
        Assert.Equal(404, (await client.AskAsync("/b")).Status);
        client.DefaultRequestHeaders.Add("Last-Event-ID", "run-end");
        Assert.Equal(204, (await client.AskAsync("/a")).Status);
    }

    [Fact]
    public async Task An_output_of_events_resumes_a_topic()
    {
        var topic = new Topics<string>()["news"];
        using var client = new App().Get("/", _ => To.EventStream<string>().Of(topic)).CreateClient();
        var (seen, missed) = (await topic.PublishAsync("seen"), await topic.PublishAsync("missed"));
        client.DefaultRequestHeaders.Add("Last-Event-ID", seen);

        var first = await client.GetEventsAsync<string>("/").FirstAsync().Soon();

        Assert.Equal(("missed", missed), (first.Data, first.EventId));
    }

    [Fact]
    public async Task Data_that_may_be_text_or_json_is_described_as_text()
    {
        var app = new App()
            .Get("/message", _ => Result.EventStream(Sources.Of(new SseMessage("text"), new(new Step(1)))))
                .ProducesEventStream<SseMessage>()
            .Get("/object", _ => Result.EventStream(Sources.Of<object>("text", new Step(1))))
                .ProducesEventStream<object>();

        var paths = (await app.DocumentAsync())["paths"].AsObject();

        Assert.All(paths, path => ItemOf(path.Value["get"])["properties"]["data"].Is("{'type':'string'}"));
        await RouteLaws.VerifyAsync(app);
    }

    private static JsonNode ItemOf(JsonNode operation) =>
        operation["responses"]["200"]["content"]["text/event-stream"]["x-oai-itemSchema"];

    private sealed record Step(int Number);
}
