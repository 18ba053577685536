using System.IO.Compression;
using System.Net;
using System.Text;
using H3.Fx.Client;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using static H3.Fx.Client.RemoteStreamError;
using static H3.Fx.Tests.Client.StubHandler;

namespace H3.Fx.Tests.Client;

public class FormatTests
{
    private const string Events = "text/event-stream";

    private static readonly FollowOptions WithBody = NoDelay with { EndsWithBody = true, MaxRetries = 0 };

    [Theory]
    [InlineData("event: heartbeat\ndata:\n\n", "1"), InlineData("data\n\n", "1"), InlineData("data:  \ndata:\n\n", "1")]
    [InlineData("event: ping\ndata:\nid: 5\n\n", "5")]
    public async Task Blank_data_between_typed_items_is_passed_over_and_keeps_the_position(string beat, string id)
    {
        using var stub =
            new StubHandler(Broken($"data: 7\nid: 1\n\n{beat}"), Clean($"{beat}data: 8\nid: 6\n\n{Completed}"));

        Assert.Equal([7, 8], await stub.Client.FollowEventsAsync<int>("/", NoDelay).DataAsync());
        Assert.Equal([null, id], stub.Ids);
    }

    [Theory]
    [InlineData("event: error\ndata:\n\n", Invalid), InlineData("event: heartbeat\ndata:\nid: 1\n\n", NotResumable)]
    public async Task Blank_data_hides_neither_an_error_nor_an_item_without_an_id(string rest, RemoteStreamError error)
    {
        using var stub = new StubHandler(Broken($"data: 7\nid: 1\n\ndata: 8\n\n{rest}"));

        await stub.Client.FollowEventsAsync<int>("/", NoDelay).FailsAsync(error, 7, 8);
    }

    [Theory, InlineData("event:\n"), InlineData("event\n"), InlineData("event: run-end\nevent: \n")]
    public async Task An_empty_name_is_the_default_one(string name)
    {
        using var stub = new StubHandler(Clean($"{name}data: a\nid: 1\nretry: 5\n\n"));

        var item = Assert.Single(await stub.Client.FollowEventsAsync("/", WithBody).ToListAsync());

        Assert.Equal(("message", "1", 5), (item.EventType, item.EventId, item.ReconnectionInterval?.Milliseconds));
    }

    [Theory]
    [InlineData("\uFEFF\uFEFFdata: x\n\ndata: a\n\n"), InlineData("\uFEFFdata: a\n\n\uFEFFdata: x\n\n")]
    [InlineData(": hi\n\uFEFFdata: x\ndata: a\n\n")]
    public async Task Only_the_streams_first_byte_order_mark_is_dropped(string body)
    {
        using var stub = new StubHandler(Clean(body));

        Assert.Equal(["a"], await stub.Client.FollowEventsAsync("/", WithBody).DataAsync());
    }

    [Theory]
    [InlineData($"{Events};"), InlineData("Text/Event-Stream ; charset"), InlineData($"{Events};;a=\"b,c")]
    [InlineData($"text/plain, {Events}")]
    public async Task Flawed_parameters_do_not_hide_the_content_type(string type)
    {
        await using var server = await ServeAsync(_ => "data: a\n\n"u8.ToArray(), type);
        using var client = Client(server);

        Assert.Equal(["a"], await client.FollowEventsAsync("/", WithBody).DataAsync());
    }

    [Fact]
    public async Task Nor_do_they_hide_a_problem()
    {
        await using var server =
            await ServeAsync(_ => """{"detail":"No."}"""u8.ToArray(), "application/problem+json;", status: 403);
        using var client = Client(server);

        Assert.Equal("No.", (await client.FollowEventsAsync("/").FailsAsync(Refused)).Problem?.Detail);
    }

    [Theory, InlineData("gzip"), InlineData("br"), InlineData("deflate"), InlineData("deflate, raw")]
    public async Task A_compressed_body_that_stops_at_any_byte_is_no_clean_end(string coding)
    {
        var whole = Compress(coding, "1\n", "22\n", "333\n");
        var length = whole.Length;
        await using var server = await ServeAsync(_ => whole[..length], "application/jsonl", coding.Split(',')[0]);
        using var client = Client(server);
        var lines = client.FollowJsonLinesAsync<int>("/", WithBody);

        Assert.Equal([1, 22, 333], await lines.ToListAsync().Soon());
        while (--length > 0)
        {
            List<int> seen = [];
            await Assert.ThrowsAsync<RemoteStreamException>(async () =>
            {
                await foreach (var line in lines)
                {
                    seen.Add(line);
                }
            }).Soon();
            Assert.Equal(Enumerable.Take([1, 22, 333], seen.Count), seen);
        }

        Assert.Empty(await lines.ToListAsync().Soon());
    }

    [Fact]
    public async Task Gzip_of_several_members_is_whole()
    {
        await using var server = await ServeAsync(
            _ => [.. Compress("gzip", "data: a\n\n"), .. Compress("gzip", "data: b\n\n")], Events, "gzip");
        using var client = Client(server);

        Assert.Equal(["a", "b"], await client.FollowEventsAsync("/", WithBody).DataAsync());
    }

    [Fact]
    public async Task Gzip_without_its_trailer_is_resumed()
    {
        await using var server = await ServeAsync(
            id => id == "1" ? Compress("gzip", "data: b\n\n") : Compress("gzip", "data: a\nid: 1\n\n")[..^8],
            Events, "gzip");
        using var client = Client(server);

        Assert.Equal(["a", "b"], await client.FollowEventsAsync("/", WithBody with { MaxRetries = 1 }).DataAsync());
    }

    [Theory]
    [InlineData("gzip", 200, GaveUp), InlineData("br", 200, GaveUp), InlineData("deflate", 200, GaveUp)]
    [InlineData("gzip", 403, Refused)]
    public async Task A_corrupt_body_throws_no_raw_exception(string coding, int status, RemoteStreamError error)
    {
        await using var server = await ServeAsync(
            _ => [.. Enumerable.Repeat((byte)0xFF, 40)], status == 200 ? Events : "application/json", coding, status);
        using var client = Client(server);

        await client.FollowEventsAsync("/", WithBody).FailsAsync(error);
    }

    [Fact]
    public async Task The_clients_default_version_holds_unless_the_request_has_its_own()
    {
        await using var server = await new App().All("/", e => FollowHelpers.Run(e, ["a"]))
            .ListenAsync(args: "--Kestrel:EndpointDefaults:Protocols=Http2");
        using var client = new HttpClient(new CuttingHandler([(0, false)]))
        {
            BaseAddress = server.Url,
            DefaultRequestVersion = HttpVersion.Version20,
            DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact,
        };
        using var pinned = Http.Request("/");
        pinned.VersionPolicy = HttpVersionPolicy.RequestVersionExact;

        Assert.Equal(["a"], await client.FollowEventsAsync(Http.Request("POST /"), NoDelay).DataAsync());
        Assert.Equal(["a"], await client.FollowEventsAsync("/", NoDelay).DataAsync());
        await client.FollowEventsAsync(pinned, NoDelay).FailsAsync(Refused);
    }

    private static HttpClient Client(WebApplication server) =>
        new(new SocketsHttpHandler { AutomaticDecompression = DecompressionMethods.All })
        {
            BaseAddress = new(server.Urls.Single()),
        };

    // Plain Kestrel, which sends headers and bytes just as they are given.
    private static async Task<WebApplication> ServeAsync(
        Func<string, byte[]> bodyAfter, string type, string coding = null, int status = 200)
    {
        var builder = WebApplication.CreateSlimBuilder([.. Http.NoFileWatching, "--urls=http://127.0.0.1:0"]);
        Logs.Silence(builder);
        var server = builder.Build();
        server.Run(async (HttpContext context) =>
        {
            var response = context.Response;
            (response.StatusCode, response.ContentType, response.Headers.ContentEncoding) = (status, type, coding);
            await response.Body.WriteAsync(bodyAfter(context.Request.Headers["Last-Event-ID"]));
        });
        await server.StartAsync();
        return server;
    }

    private static byte[] Compress(string coding, params string[] pieces)
    {
        var bytes = new MemoryStream();
        using (Stream encoder = coding switch
        {
            "gzip" => new GZipStream(bytes, CompressionMode.Compress),
            "deflate" => new ZLibStream(bytes, CompressionMode.Compress),
            "deflate, raw" => new DeflateStream(bytes, CompressionMode.Compress),
            _ => new BrotliStream(bytes, CompressionMode.Compress),
        })
        {
            foreach (var piece in pieces)
            {
                encoder.Write(Encoding.UTF8.GetBytes(piece));
                encoder.Flush();
            }
        }

        return bytes.ToArray();
    }
}
