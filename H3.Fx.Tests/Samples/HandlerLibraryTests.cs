using FsCheck;
using FsCheck.Xunit;
using H3.Fx.Samples.Handlers;

namespace H3.Fx.Tests.Samples;

/// <summary>What the tests of a handler library look like.</summary>
[Trait("Tier", "Slow")]
public class HandlerLibraryTests
{
    [Fact]
    public Task Csv_keeps_the_stream_laws() => StreamLaws.VerifyAsync(rows => Result.Csv(rows, ("text", text => text)));

    [Property(MaxTest = 50)]
    public Property Redaction_keeps_the_stream_laws() => StreamLaws.ForMiddleware(Redaction.Mask("aaa")).ToProperty();

    [Fact]
    public Task Redaction_of_events_keeps_the_stream_laws() =>
        (StreamLaws.ForMiddleware(Redaction.Mask("aaa"), source => Result.EventStream(source)) with { Count = 50 })
            .VerifyAsync();

    [Fact]
    public async Task Redaction_keeps_the_framing_and_a_topics_ids()
    {
        var topic = new Topic<string>();
        var (start, id) = (await topic.GetLastIdAsync(), await topic.PublishAsync("my hunter2"));
        using var client = new App()
            .Use(Redaction.Mask("hunter2"))
            .Get("/array", _ => Result.JsonArray(["hunter2", null]))
            .Get("/topic", _ => Result.EventStream(topic))
            .CreateClient();

        var item = await client.GetEventsAsync<string>($"/topic?lastEventId={start}").FirstAsync().Soon();

        Assert.Equal(("my ***", id), (item.Data, item.EventId));
        Assert.Equal("[\"***\",null]", await client.GetStringAsync("/array"));
    }

    [Fact]
    public async Task An_input_of_its_own_is_parsed_refined_reported_and_described_like_the_others()
    {
        var app = new App()
            .Put("/", From.Version(), From.Query<int>("n"), (version, n) => $"{version} {n}")
            .Get("/", From.Version().Default(1).Where(version => version < 9, "is too new"), version => $"{version}");
        using var client = app.CreateClient();

        Assert.Equal("7 2", (await client.AskAsync("PUT /?n=2", null, "If-Match: \"7\"")).Body);
        Assert.Equal(
            "The request is invalid. header 'If-Match': must be a version in quotes; query 'n': is required.",
            (await client.AskAsync("PUT /", null, "If-Match: *")).Detail);
        Assert.Equal("1", (await client.AskAsync("/")).Body);
        Assert.Contains("'If-Match': is too new", (await client.AskAsync("/", null, "If-Match: \"9\"")).Detail);
        Assert.Equal(
            [("If-Match", true), ("If-Match", false)],
            app.Routes.Select(route => (route.Inputs[0].Name, route.Inputs[0].IsRequired)));
    }

    [Fact]
    public Task Checksum_keeps_the_stream_laws() =>
        StreamLaws.ForUpload(Checksum.Sha256, EventBuilder.Post().WithBody(new byte[100_000])).VerifyAsync();

    [Fact]
    public async Task Csv_is_quoted_and_can_be_redacted()
    {
        var app = new App()
            .Use(Redaction.Mask("hunter2"))
            .Get("/", _ =>
                Result.Csv(Sources.Of("a,\"b\"", "hunter2"), ("text", text => text), ("n", text => $"{text.Length}")));

        Assert.Equal("text,n\r\n\"a,\"\"b\"\"\",5\r\n***,7\r\n", (await app.AskAsync()).Body);
    }

    [Fact]
    public async Task Checksum_is_a_plain_function() => Assert.Equal(
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
        await Checksum.Sha256(EventBuilder.Post().WithBody("abc").Build()));
}
