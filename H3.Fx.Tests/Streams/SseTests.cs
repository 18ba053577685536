using System.IO.Compression;
using System.Net.ServerSentEvents;
using System.Text.Json;
using System.Text.Json.Serialization;
using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Streams;

public class SseTests
{
    private static readonly Arbitrary<string> Texts = Gen.OneOf(
            Gen.Elements(
                "\r",
                "\n",
                "\r\n",
                "\n\n",
                " ",
                ":",
                "\0",
                "data: ",
                "id: 1",
                "event: x",
                "\uFEFF",
                "\u2028",
                "\f",
                "😀"),
            Gen.Choose(1, 0xD7FF).Select(code => $"{(char)code}"),
            Gen.Constant(new string('é', 3000)))
        .ListOf().Select(string.Concat).ToArbitrary();

    [Property(MaxTest = 200)]
    public Property Any_text_survives_and_none_adds_a_field() => Prop.ForAll(Texts, Texts, async (data, label) =>
    {
        var message = new SseMessage(data) { Id = $"i{label}", Event = $"e{label}", Comment = label };

        var events = await ParseAsync(Result.EventStream(Sources.Of<object>(data, message)));

        var lines = data.Replace("\r\n", "\n").Replace('\r', '\n');
        Assert.Equal([lines, lines], events.Select(item => item.Data));
        Assert.Equal(("message", null), (events[0].EventType, events[0].EventId));
        Assert.Equal(
            ($"e{label}", $"i{label}"),
            (Uri.UnescapeDataString(events[1].EventType), Uri.UnescapeDataString(events[1].EventId!)));
    });

    [Fact]
    public async Task Each_kind_of_line_break_makes_one_line_of_one_event() =>
        Assert.Equal(
            "red\ngreen\nblue",
            Assert.Single(await ParseAsync(Result.EventStream(Sources.Of("red\rgreen\r\nblue")))).Data);

    [Fact]
    public async Task Every_field_has_its_form_on_the_wire()
    {
        var items =
            Sources.Of(
                new SseItem<object>(new { A = 1 }, "add")
                {
                    EventId = "7",
                    ReconnectionInterval = TimeSpan.FromSeconds(2)
                });
        var messages =
            Sources.Of(new SseMessage { Comment = "a\nb" }, new SseMessage(Html.Raw("<p>")) { Id = "1\nevent: x" });

        Assert.Equal(
            "event: add\ndata: {\"a\":1}\nid: 7\nretry: 2000\n\n", (await Result.EventStream(items).SentAsync()).Body);
        Assert.Equal(
            ": a\n: b\n\ndata: <p>\nid: 1%0Aevent: x\n\n", (await Result.EventStream(messages).SentAsync()).Body);
    }

    [Fact]
    public async Task Raw_json_cannot_break_its_line() =>
        Assert.Equal("data: [1,  2]\n\n", (await Result.EventStream(Sources.Of(new RawJson())).SentAsync()).Body);

    [Fact]
    public async Task An_idle_stream_gets_heartbeats_and_tells_proxies_not_to_buffer()
    {
        var time = new AnnouncingClock();
        using var client = new App()
            .Get("/", _ => Result.EventStream(Sources.Of<int>().ThenWait()))
            .CreateClient(Http.With(time));
        using var response = await client.OpenAsync();
        using var reader = new StreamReader(await response.Content.ReadAsStreamAsync());

        for (var beat = 0; beat < 3; beat++)
        {
            await time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(15));
            Assert.Equal(
                (": keep-alive", ""), (await reader.ReadLineAsync().Soon(), await reader.ReadLineAsync().Soon()));
        }

        Assert.Equal(["no"], response.Headers.GetValues("X-Accel-Buffering"));
        Assert.True(response.Headers.CacheControl is { NoCache: true, NoTransform: true });
    }

    [Fact]
    public async Task Under_app_wide_compression_the_headers_and_a_small_event_arrive_at_once()
    {
        var go = new Once();
        var builder = WebApplication.CreateSlimBuilder([.. Http.NoFileWatching, "--urls=http://127.0.0.1:0"]);
        Logs.Silence(builder);
        builder.Services.AddResponseCompression(options => options.MimeTypes = ["text/event-stream"]);
        await using var web = builder.Build();
        var app = new App().Get(
            "/", _ => Result.EventStream(Sources.Of<string>().ThenWait(go.Task).Append("twelve bytes").ThenWait()));
        web.UseResponseCompression().Run(app.ToRequestDelegate(web.Services));
        await web.StartAsync();
        using var client = new HttpClient { BaseAddress = new(web.Urls.First()) };

        using var response = await client.OpenAsync("/", "Accept-Encoding: gzip");
        go.Set();

        using var reader =
            new StreamReader(new GZipStream(await response.Content.ReadAsStreamAsync(), CompressionMode.Decompress));
        Assert.Equal("data: twelve bytes", await reader.ReadLineAsync().Soon());
    }

    private static async Task<List<SseItem<string>>> ParseAsync(Result result)
    {
        using var client = new App().Get("/", _ => result).CreateClient();
        return await client.GetEventsAsync<string>("/").ToListAsync().Soon();
    }

    [JsonConverter(typeof(Converter))]
    private sealed class RawJson
    {
        private sealed class Converter : JsonConverter<RawJson>
        {
            public override RawJson Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) => new();

            public override void Write(Utf8JsonWriter writer, RawJson value, JsonSerializerOptions options) =>
                writer.WriteRawValue("[1,\r\n2]");
        }
    }
}
