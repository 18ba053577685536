using System.Net.ServerSentEvents;
using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;
using H3.Fx.Client;

namespace H3.Fx.Tests.Client;

public class CutTests
{
    private static readonly FollowOptions Patient = StubHandler.NoDelay with { MaxRetries = 1000 };

    private static readonly Arbitrary<string[]> Texts = Gen.Elements("a", " ", "\n", "é", "😀", "id: 9", ":", "\uFEFF")
        .ArrayOf().Select(string.Concat).ArrayOf().Resize(12).ToArbitrary();

    private static readonly Arbitrary<(int, bool)[]> Cuts =
        Gen.Choose(0, 160).Zip(Gen.Elements(true, false)).ArrayOf().Resize(25).ToArbitrary();

    private static readonly Arbitrary<int> Pieces = Gen.Elements(1, 2, 7, 4096).ToArbitrary();

    [Property(MaxTest = 100)]
    public Property A_run_cut_anywhere_gives_each_item_once_in_order_and_is_started_once() =>
        Prop.ForAll(Texts, Cuts, Pieces, async (texts, cuts, piece) =>
        {
            var starts = 0;
            await using var server = await new App()
                .Post("/runs", e => FollowHelpers.Run(e, texts).WithHeader("Content-Location", $"/runs/{++starts}"))
                .Get("/runs/1", e => FollowHelpers.Run(e, texts)).ListenAsync();
            using var client = new HttpClient(new CuttingHandler(cuts, piece)) { BaseAddress = server.Url };

            var items = await client.FollowEventsAsync(Http.Request("POST /runs"), Patient).ToListAsync().Soon();

            Assert.Equal(texts.Select((text, n) => (text, $"{n + 1}")), items.Select(i => (i.Data, i.EventId!)));
            Assert.Equal(1, starts);
        });

    [Property(MaxTest = 60)]
    public Property A_topic_cut_anywhere_gives_each_message_once_in_order() =>
        Prop.ForAll(Texts, Cuts, Pieces, async (texts, cuts, piece) =>
        {
            var topic = new Topic<string>();
            var options = Patient with { LastEventId = await topic.GetLastIdAsync(), EndData = "over" };
            await using var server = await new App().Get("/", _ => Result.EventStream(topic)).ListenAsync();
            using var client = new HttpClient(new CuttingHandler(cuts, piece)) { BaseAddress = server.Url };

            var items = client.FollowEventsAsync("/", options).DataAsync();
            foreach (var text in texts.Append("over"))
            {
                await topic.PublishAsync(text);
                await Task.Yield();
            }

            Assert.Equal(texts, await items);
        });

    [Theory, InlineData("\n"), InlineData("\r\n"), InlineData("\r")]
    public async Task Every_byte_is_a_safe_place_to_cut_when_the_id_comes_first(string newline)
    {
        string[] frames = ["id: 1\ndata: é\n: hi\ndata: b\n\n", "id: 2\ndata: c\n\n", StubHandler.Completed];
        HttpResponseMessage Rest(HttpRequestMessage request) => StubHandler.Clean("\uFEFF" + string.Concat(
            frames.Skip(int.Parse(StubHandler.Header(request, "Last-Event-ID") ?? "0", provider: null)))
            .Replace("\n", newline))(request);

        for (var cut = 0; cut < 240; cut++)
        {
            using var stub = new StubHandler(
                request => TruncatedBody.After(cut / 2, cut % 2 == 0, Rest(request), piece: 1), Rest);

            Assert.Equal(["é\nb", "c"], await stub.Client.FollowEventsAsync("/", Patient).DataAsync());
        }
    }

    [Fact]
    public void The_platforms_parser_alone_would_count_the_id_of_half_an_event()
    {
        var parser = SseParser.Create(new MemoryStream("id: 1\ndata: a\n\nid: 2\ndata: b"u8.ToArray()));

        Assert.Equal(["a"], parser.Enumerate().Select(item => item.Data));
        Assert.Equal("2", parser.LastEventId);
    }

    [Fact]
    public async Task Json_lines_cut_at_any_byte_are_whole_or_throw()
    {
        const string Text = "12\n345\r\n\n6789\n";
        int[] all = [12, 345, 6789];
        for (var cut = 0; cut < Text.Length; cut++)
        {
            using var stub = new StubHandler(StubHandler.Broken(Text[..cut]), StubHandler.Clean(Text));
            var lines = stub.Client.FollowJsonLinesAsync<int>("/", Patient);

            if (cut < 3)
            {
                Assert.Equal(all, await lines.ToListAsync());
            }
            else
            {
                await lines.FailsAsync(RemoteStreamError.NotResumable, all[..(cut < 8 ? 1 : 2)]);
            }
        }
    }

    [Fact]
    public async Task Large_items_arrive_whole()
    {
        string[] texts = [.. Enumerable.Range(1, 5).Select(n => new string('x', n * 70_001))];
        await using var server = await new App().Get("/", e => FollowHelpers.Run(e, texts)).ListenAsync();
        using var client =
            new HttpClient(new CuttingHandler([(100_000, false), (300_000, true)])) { BaseAddress = server.Url };

        Assert.Equal(texts, await client.FollowEventsAsync("/", Patient).DataAsync());
    }
}
