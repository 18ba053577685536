using System.Text;

namespace H3.Fx.Tests.Streams;

public class IterableTests
{
    private static readonly Dictionary<string, (Result Result, string Type, string Body)> Cases = new()
    {
        ["strings"] = (Result.Iterable(["a", "é"]), "text/plain; charset=utf-8", "aé"),
        ["a split character"] =
            (Result.Iterable(["a\ud83d", "", "\ude00b\ud83d"]), "text/plain; charset=utf-8", "a😀b\uFFFD"),
        ["html"] = (Result.Iterable([Html.Of($"<b>{"<"}</b>")]), "text/html; charset=utf-8", "<b>&lt;</b>"),
        ["arrays"] = (Result.Iterable(["ab"u8.ToArray()], "image/png"), "image/png", "ab"),
        ["memory"] = (Result.Iterable([new Memory<byte>([97])]), "application/octet-stream", "a"),
        ["objects"] = (Result.Iterable([new { A = 1 }, null]), "application/jsonl; charset=utf-8", "{\"a\":1}\nnull\n"),
        ["lines of strings"] = (Result.JsonLines(["a\nb"]), "application/jsonl; charset=utf-8", "\"a\\nb\"\n"),
        ["array"] = (Result.JsonArray([1, 2]), "application/json; charset=utf-8", "[1,2]"),
        ["empty array"] = (Result.JsonArray<int>([]), "application/json; charset=utf-8", "[]"),
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory, MemberData(nameof(Names))]
    public async Task Items_are_sent_by_their_type_and_a_result_can_be_shared(string name)
    {
        var (result, type, body) = Cases[name];
        using var client = new App().Get("/", _ => result).CreateClient();

        var replies = await Task.WhenAll(client.AskAsync("/"), client.AskAsync("/"));

        Assert.All(replies, reply => Assert.Equal((type, body), (reply["Content-Type"], reply.Body)));
    }

    [Fact]
    public async Task A_source_may_reuse_its_buffer_for_the_next_item()
    {
        static IEnumerable<byte[]> Refilled(byte[] buffer) => "abc".Select(letter =>
        {
            Array.Fill(buffer, (byte)letter);
            return buffer;
        });

        var reply = await Result.Iterable(Refilled(new byte[100_000])).SentAsync();

        Assert.Equal(string.Concat("abc".Select(letter => new string(letter, 100_000))), reply.Body);
    }

    [Fact]
    public async Task An_item_that_blocks_while_it_is_serialised_does_not_hold_back_the_one_before()
    {
        using var release = new ManualResetEventSlim();
        IEnumerable<bool>[] items = [[true], Enumerable.Range(0, 1).Select(_ => release.Wait(Waiting.Limit * 2))];
        using var client = new App().Get("/", _ => Result.JsonLines(items)).CreateClient();

        var lines = await client.GetJsonLinesAsync<bool[]>("/").Do(_ => release.Set()).CountAsync().Soon();

        Assert.Equal(2, lines);
    }

    [Fact]
    public async Task A_404_before_the_first_item_is_a_normal_404_with_the_middlewares_headers()
    {
        var result = Result.JsonArray(Sources.Of<int>().ThenThrow(new HttpException(404, "No such report.")))
            .WithHeader("Request-Id", "7").WithHeader("Cache-Control", "max-age=3600");

        var reply = await result.SentAsync();

        Assert.Equal(
            (404, "No such report.", "7", null),
            (reply.Status, reply.Detail, reply["Request-Id"], reply["Cache-Control"]));
    }

    [Theory]
    [InlineData(10)]
    [InlineData(100_000)]
    public async Task An_item_that_fails_halfway_leaves_none_of_itself_behind(int size)
    {
        Fragile good = new("", false), bad = new(new('x', size), true);
        await using var server = await new App()
            .Get("/:n", e => Result.JsonLines(e.Params["n"] == "1" ? new[] { bad } : [good, bad]))
            .ListenAsync();
        using var client = server.CreateClient();
        using var late = await client.OpenAsync("/2");
        using var received = new MemoryStream();

        await Assert.ThrowsAnyAsync<HttpRequestException>(() => late.Content.CopyToAsync(received));

        Assert.Equal("{\"text\":\"\",\"fails\":false,\"last\":1}\n", Encoding.UTF8.GetString(received.ToArray()));
        Assert.Equal(500, (int)(await client.AskAsync("/1")).Json["status"]!);
    }

    private sealed record Fragile(string Text, bool Fails)
    {
        public int Last => Fails ? throw new FormatException() : 1;
    }
}
