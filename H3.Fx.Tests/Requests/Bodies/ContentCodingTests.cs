using System.IO.Compression;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Requests.Bodies;

public class ContentCodingTests
{
    private const string Form = "application/x-www-form-urlencoded";
    private const string Multipart = "--b\r\nContent-Disposition: form-data; name=\"n\"\r\n\r\n7\r\n--b--\r\n";

    private static readonly byte[] Lines = Encoding.UTF8.GetBytes(string.Join('\n', Enumerable.Range(0, 60)));

    public static TheoryData<string> Codings => ["gzip", "deflate", "raw deflate", "br"];

    private static App Readers => new App()
        .Post("/text", async e => await e.Body.ReadTextAsync())
        .Post("/json", From.Json<int>(), n => $"{n}")
        .Post("/lines", async e => $"{await e.Body.JsonLines<int>().SumAsync()}")
        .Post("/form", From.Form("n"), n => n)
        .Post("/parts", async e => await e.Body.Parts().Select((part, _, _) => part.ReadTextAsync()).SingleAsync())
        .Post("/count", async e => $"{await e.Body.Decoded.Chunks().Select(chunk => chunk.Length).SumAsync()}")
        .Post("/raw", async e => Convert.ToHexString((await e.Body.ReadBytesAsync()).Span));

    [Theory, MemberData(nameof(Codings))]
    public async Task Every_reader_decodes_but_the_bytes_stay_as_they_were_sent(string coding)
    {
        using var client = Readers.CreateClient();
        (string, string, string)[] bodies =
        [
            ("text", "7", null), ("json", "7", null), ("lines", "3\n4", null), ("form", "n=7", Form),
            ("parts", Multipart, "multipart/form-data; boundary=b"), ("count", "1234567", null),
        ];

        foreach (var (reader, text, type) in bodies)
        {
            var packed = Pack(Encoding.UTF8.GetBytes(text), coding);
            Assert.Equal("7", (await client.AskAsync($"POST /{reader}", Coded(packed, coding, type))).Body);
            Assert.Equal(Convert.ToHexString(packed), (await client.AskAsync("POST /raw", Coded(packed, coding))).Body);
        }
    }

    [Theory, MemberData(nameof(Codings))]
    public async Task A_body_is_whole_wherever_it_is_split_and_refused_wherever_it_is_cut(string coding)
    {
        var packed = Pack(Lines, coding);
        Task<ReadOnlyMemory<byte>> DecodeAsync(params ReadOnlyMemory<byte>[] chunks) =>
            Upload.CollectAsync(ContentCodings.DecodeRequest(Sources.Of(chunks), [coding.Split(' ')[^1]], 1_000));

        for (var at = 1; at < packed.Length; at++)
        {
            Assert.Equal(Lines, (await DecodeAsync(packed.AsMemory(..at), packed.AsMemory(at..))).ToArray());
            var cut = await Assert.ThrowsAsync<HttpException>(() => DecodeAsync(packed.AsMemory(..at)));
            Assert.Equal(400, cut.Status);
        }
    }

    [Theory, MemberData(nameof(Codings))]
    public async Task Corruption_is_the_clients_fault(string coding)
    {
        using var client = Readers.CreateClient();
        var packed = Pack(Lines, coding);

        for (var at = 0; at < packed.Length; at++)
        {
            var corrupt = packed.ToArray();
            corrupt[at] ^= 0x55;
            var reply = await client.AskAsync("POST /count", Coded(corrupt, coding));

            // Brotli and bare deflate have no checksum, and nothing covers the header of gzip.
            var mayPass = coding is "br" or "raw deflate" || (coding is "gzip" && at < 10);
            Assert.True(reply.Status == 400 || (mayPass && reply.Status == 200), $"{at}: {reply.Body}");
        }
    }

    [Fact]
    public async Task Joined_members_stacked_codings_and_any_spelling_are_read()
    {
        using var client = Readers.CreateClient();
        var gzip = Pack("7"u8.ToArray(), "gzip");

        Assert.Equal("77", (await client.AskAsync("POST /text", Coded([.. gzip, .. gzip], "X-GZip"))).Body);
        Assert.Equal("7", (await client.AskAsync("POST /text", Coded(Pack(gzip, "br"), "gzip,identity,br"))).Body);
        Assert.Equal("", (await client.AskAsync("POST /text", Coded([], "gzip"))).Body);
    }

    [Theory, InlineData("zstd"), InlineData("gzip,gzip,gzip")]
    public async Task An_unknown_coding_is_a_415_that_lists_the_known(string coding)
    {
        var reply = await Readers.AskAsync("POST /lines", Coded(Lines, coding));

        Assert.Equal((415, "gzip, deflate, br"), (reply.Status, reply["Accept-Encoding"]));
    }

    [Theory, InlineData("text"), InlineData("count")]
    public async Task The_limits_hold_for_the_decoded_size(string reader)
    {
        using var client = Readers
            .Configure(options => options with { MaxBufferedBodyBytes = 100_000, MaxStreamedBodyBytes = 100_000 })
            .CreateClient();
        async Task<int> StatusAsync(int size) =>
            (await client.AskAsync($"POST /{reader}", Coded(Pack(new byte[size], "gzip"), "gzip"))).Status;

        Assert.Equal((200, 413), (await StatusAsync(100_000), await StatusAsync(100_001)));
    }

    [Theory, InlineData("gzip", true), InlineData("deflate", true), InlineData("br", true), InlineData("gzip", false)]
    public async Task Behind_the_platforms_decompression_a_body_is_whole_or_refused_under_our_limits(
        string coding, bool isMounted)
    {
        var app = Readers.Configure(options => options with { MaxBufferedBodyBytes = 1_000 });
        var front = isMounted
            ? new App().Use(Middleware.AspNet(web => web.UseRequestDecompression().Mount(app)))
            : app.Use(Middleware.AspNet(web => web.UseRequestDecompression()));
        await using var server = await front.WithServices(all => all.AddRequestDecompression()).ListenAsync();
        using var client = server.CreateClient();
        Task<Reply> PostAsync(string reader, byte[] body) => client.AskAsync($"POST /{reader}", Coded(body, coding));
        var packed = Pack(Lines, coding);

        Assert.Equal("1770", (await PostAsync("lines", packed)).Body);
        Assert.Equal(Encoding.UTF8.GetString(Lines), (await PostAsync("text", packed)).Body);
        Assert.Equal(400, (await PostAsync("text", packed[..(packed.Length / 2)])).Status);
        Assert.Equal(400, (await PostAsync("count", [.. packed[..2], .. Sources.Endless<byte>(255).Take(50)])).Status);
        Assert.Equal(413, (await PostAsync("text", Pack(new byte[1_001], coding))).Status);
        Assert.Equal("31000000", (await PostAsync("count", Pack(new byte[31_000_000], coding))).Body);
    }

    private static ByteArrayContent Coded(byte[] bytes, string coding, string type = null)
    {
        var content = Http.Content(bytes, type);
        content.Headers.TryAddWithoutValidation("Content-Encoding", coding.Split(' ')[^1]);
        return content;
    }

    private static byte[] Pack(byte[] bytes, string coding)
    {
        var packed = new MemoryStream();
        using (Stream packer = coding switch
        {
            "gzip" => new GZipStream(packed, CompressionLevel.Fastest),
            "deflate" => new ZLibStream(packed, CompressionLevel.Fastest),
            "br" => new BrotliStream(packed, CompressionLevel.Fastest),
            _ => new DeflateStream(packed, CompressionLevel.Fastest),
        })
        {
            packer.Write(bytes);
        }

        return packed.ToArray();
    }
}
