using System.Text.Json;
using System.Text.Json.Serialization;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Builder;

namespace H3.Fx.Tests.Interpreter;

/// <summary>A value is read once, and memory that was borrowed for one client reaches no other.</summary>
public class ReadOnceTests
{
    private static readonly Dictionary<string, Middleware> Ways = new()
    {
        ["sent"] = Middleware.Identity,
        ["mapped"] = Middleware.MapResult(result => result.MapBytes(bytes => bytes)),
        ["tagged"] = Middleware.ETag(),
        ["compressed"] = Middleware.Compress(),
        ["cached"] = Middleware.Cache(TimeSpan.FromMinutes(1)),
    };

    public static IEnumerable<object[]> Cases =>
        from way in Ways.Keys from count in new[] { 3, 20_000, 200_000 } select new object[] { way, count };

    [Theory, MemberData(nameof(Cases))]
    public async Task Every_row_of_a_value_that_can_be_read_once_arrives(string way, int count)
    {
        await using var site = await new SiteOptions(HostMode.Own).StartAsync(app => app.Use(Ways[way]).Get("/", _ =>
        {
            var (first, second) =
                (new Queue<int>(Enumerable.Range(0, count)), new Queue<int>(Enumerable.Range(0, count)));
            return Result.Json(new Page(new(first), new(second), Enumerable.Range(1, 2).Select(n => n)));
        }));
        var rows = $"[{string.Join(',', Enumerable.Range(0, count))}]";

        // A route that has proved calm takes another path.
        for (var round = 0; round < (count == 3 ? BlockingDetector.ReadsToTrust + 2 : 1); round++)
        {
            var reply = await site.AskAsync($"/?{round}");
            Assert.Equal($$"""{"rows":{{rows}},"taken":{{rows}},"lazy":[1,2]}""", reply.Body);
        }
    }

    [Fact]
    public async Task A_crowd_is_given_a_copy_of_cached_bytes_that_were_pooled()
    {
        var pooled = "first"u8.ToArray();
        var (leading, arrived, mayAnswer, returned) = (new Once(), new Once(), new Once(), new Once());
        using var client = new App()
            .Use(async (e, next) =>
            {
                var answering = next(e);
                _ = e.Headers["Slow"] is null ? null : Task.Run(arrived.Set);
                var result = await answering;
                await (e.Headers["Slow"] is null ? Task.CompletedTask : returned.Task);
                return result;
            })
            .Use(Middleware.Cache(TimeSpan.FromMinutes(1)))
            .Get("/", async e =>
            {
                e.Own(System.Reactive.Disposables.Disposable.Create(() =>
                {
                    "other"u8.CopyTo(pooled);
                    returned.Set();
                }));
                leading.Set();
                await mayAnswer;
                return Result.Bytes(pooled);
            })
            .CreateClient();

        var leader = client.AskAsync("/");
        await leading;
        var waiter = client.AskAsync("/", null, "Slow: yes");
        await arrived;
        mayAnswer.Set();

        Assert.Equal(("first", "first"), ((await leader).Body, (await waiter).Body));
    }

    [Theory, InlineData("items"), InlineData("stream"), InlineData("bytes")]
    public async Task A_wrapper_that_holds_a_batch_past_the_write_timeout_keeps_those_bytes(string body)
    {
        var (held, pooled) = (new Once<ReadOnlyMemory<byte>>(), new byte[30_000]);
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Args = ["--H3Fx:WriteTimeout=00:00:00.05"],
            Front = web => web.Use((http, next) =>
            {
                http.Response.Body = http.Request.Path == "/a" ? new Holder(held) : http.Response.Body;
                return next(http);
            }),
        }.StartAsync(app => app.Get("/:letter", e =>
        {
            Array.Fill(pooled, (byte)e.Params["letter"][0]);
            return body switch
            {
                "items" => Result.Iterable(pooled.Chunk(1000)),
                "stream" => Result.Stream(() => new MemoryStream(pooled)),
                _ => Result.Bytes(pooled),
            };
        }));

        await Assert.ThrowsAsync<HttpRequestException>(() => site.Client.AskAsync("/a"));
        await site.EndedAsync();
        await site.StatusesAsync([.. Enumerable.Repeat("/b", 20)]);

        Assert.Equal([(byte)'a'], (await held).ToArray().Distinct());
    }

    private sealed record Page(Cursor Rows, Draining Source, IEnumerable<int> Lazy)
    {
        [JsonIgnore]
        public Draining Source { get; } = Source;

        [JsonPropertyOrder(1)]
        public List<int> Taken => Source.Take();

        [JsonPropertyOrder(2)]
        public IEnumerable<int> Lazy { get; } = Lazy;
    }

    private sealed class Draining(Queue<int> rows)
    {
        public List<int> Take() => [.. Enumerable.Range(0, rows.Count).Select(_ => rows.Dequeue())];
    }

    [JsonConverter(typeof(CursorConverter))]
    private sealed record Cursor(Queue<int> Rows);

    private sealed class CursorConverter : JsonConverter<Cursor>
    {
        public override Cursor Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            throw new NotSupportedException();

        public override void Write(Utf8JsonWriter writer, Cursor value, JsonSerializerOptions options) =>
            JsonSerializer.Serialize(writer, new Draining(value.Rows).Take(), options);
    }

    private sealed class Holder(Once<ReadOnlyMemory<byte>> held) : WriteOnlyStream
    {
        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            held.Set(buffer);
            return new(new TaskCompletionSource().Task);
        }

        public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

        public override void Flush() { }
    }
}
