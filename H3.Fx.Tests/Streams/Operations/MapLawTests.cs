using System.Net.ServerSentEvents;
using System.Text;
using static H3.Fx.Tests.Streams.Operations.SampleResults;
using Chunks = System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>;

namespace H3.Fx.Tests.Streams.Operations;

/// <summary>The algebra of maps and rendering, over every kind of result and seeded bodies of every size.</summary>
[Trait("Tier", "Slow")]
public class MapLawTests(SampleResults samples) : IClassFixture<SampleResults>
{
    private static readonly string[] MayDiffer = ["Content-Length", "ETag", "Accept-Ranges", "Date", "Last-Modified"];

    public static TheoryData<string> Kinds => Names;

    [Theory, MemberData(nameof(Kinds))]
    public async Task Identity_changes_nothing(string kind)
    {
        await AssertSameAsync(kind, (_, result) => result, (_, result) => result.MapBytes(chunks => chunks));
        await AssertSameAsync(kind, (_, result) => result, (_, result) => result
            .MapItems<object>(items => items).MapItems<SseItem<object>>(items => items).MapItems<Row>(items => items)
            .MapItems<SseItem<Row>>(items => items).MapItems<string>(items => items));
    }

    [Theory, MemberData(nameof(Kinds))]
    public Task Two_maps_of_bytes_equal_their_composition(string kind) => AssertSameAsync(
        kind,
        (seed, result) => result.MapBytes(OfBytes(seed)).MapBytes(OfBytes(seed + 1)),
        (seed, result) => result.MapBytes(chunks => OfBytes(seed + 1)(OfBytes(seed)(chunks))));

    [Theory]
    [InlineData("strings"), InlineData("arrays"), InlineData("fragments"), InlineData("lines"), InlineData("array")]
    [InlineData("events"), InlineData("text-events"), InlineData("pushed-events"), InlineData("named-events")]
    [InlineData("messages"), InlineData("handed-back")]
    public async Task Two_maps_of_items_equal_their_composition(string kind)
    {
        await ComposesAsync<object>();
        await ComposesAsync<Row>();
        await ComposesAsync<SseItem<Row>>();
        await ComposesAsync<SseItem<object>>();

        Task ComposesAsync<T>() => AssertSameAsync(
            kind,
            (seed, result) => result.MapItems(OfItems<T>(seed)).MapItems(OfItems<T>(seed + 1)),
            (seed, result) => result.MapItems<T>(items => OfItems<T>(seed + 1)(OfItems<T>(seed)(items))));
    }

    [Theory, MemberData(nameof(Kinds))]
    public async Task A_map_of_bytes_gets_and_replaces_what_would_be_sent(string kind)
    {
        using var plain = samples.Client((_, result) => result);
        using var mapped = samples.Client((_, result) => result.MapBytes(chunks =>
            chunks.Select(chunk => (ReadOnlyMemory<byte>)Encoding.ASCII.GetBytes(Convert.ToHexString(chunk.Span)))));

        foreach (var seed in Seeds)
        {
            var (before, after) = (await plain.AskAsync($"/{kind}/{seed}/"), await mapped.AskAsync($"/{kind}/{seed}/"));

            Assert.Equal(Convert.ToHexString(Encoding.UTF8.GetBytes(before.Body)), after.Body);
            Assert.Equal((before.Status, null, null), (after.Status, after["ETag"], after["Accept-Ranges"]));
        }
    }

    [Theory, MemberData(nameof(Kinds))]
    public async Task Render_and_the_media_type_are_what_is_sent(string kind)
    {
        var logs = new Logs();
        using var plain = samples.Client((_, result) => result);
        using var early = samples.Client(async (e, result) => Result.Bytes(await AllAsync(result.Render(e))), logs);
        using var late = samples.Client((e, result) => Result.Iterable(result.Render(e)), logs);
        using var type = samples.Client(
            async (e, result) => (await Handler.From(_ => result).MapResult(real => real)(e)).MediaType, logs);

        foreach (var path in Seeds.Select(seed => $"/{kind}/{seed}/"))
        {
            var sent = await plain.AskAsync(path);

            Assert.Equal(sent.Body, (await early.AskAsync(path)).Body);
            Assert.Equal(sent.Body, (await late.AskAsync(path)).Body);
            Assert.Equal(sent["Content-Type"], (await type.AskAsync(path)).Body);
        }

        Assert.Empty(logs.Entries);
    }

    [Theory, InlineData("proxied"), InlineData("captured"), InlineData("captured-file"), InlineData("open-stream")]
    public async Task A_body_that_can_be_read_only_once_is_not_sent_empty_after_it_was_rendered(string kind)
    {
        using var client = samples.Client(async (e, result) =>
        {
            await AllAsync(result.Render(e));
            return result;
        });

        Assert.InRange((await client.AskAsync($"/{kind}/5/")).Status, 500, 502);
    }

    [Theory, InlineData("proxied"), InlineData("captured"), InlineData("handed-back"), InlineData("static")]
    public async Task The_result_of_a_sub_request_can_be_mapped_and_rendered(string kind)
    {
        using var client = samples.Client(async (e, result) => e.Query["via"] switch
        {
            "map" => (await e.CallAsync($"/{kind}/5/")).MapBytes(chunks => chunks),
            "render" => Result.Bytes(await AllAsync((await e.CallAsync($"/{kind}/5/")).Render(e))),
            _ => result,
        });

        var direct = await client.AskAsync($"/{kind}/5/");

        Assert.Equal(direct.Body, (await client.AskAsync("/text/1/?via=map")).Body);
        Assert.Equal(direct.Body, (await client.AskAsync("/text/1/?via=render")).Body);
    }

    [Theory, InlineData(3), InlineData(6)]
    public async Task A_range_renders_as_its_part_and_maps_as_the_whole(int seed)
    {
        var whole = Encoding.UTF8.GetBytes(Text(seed));
        using var rendered = samples.Client(async (e, part) => Convert.ToHexString(await AllAsync(part.Render(e))));
        using var mapped = samples.Client((_, part) => part.MapBytes(chunks => chunks));

        var part = await rendered.AskAsync($"/static/{seed}/", null, "Range: bytes=10-99");
        var all = await mapped.AskAsync($"/static/{seed}/", null, "Range: bytes=10-99");

        Assert.Equal(Convert.ToHexString(whole[10..100]), part.Body);
        Assert.Equal((200, Text(seed), null), (all.Status, all.Body, all["Content-Range"]));
    }

    [Fact]
    public async Task A_part_whose_whole_is_elsewhere_is_refused_in_mapped_bytes()
    {
        var part = Result.Text("bc").WithStatus(206).WithHeader("Content-Range", "bytes 1-2/9");

        var reply = await part.MapBytes(chunks => chunks.Prepend(" "u8.ToArray())).SentAsync();

        Assert.Equal((416, ' ', null), (reply.Status, reply.Body[0], reply["Content-Range"]));
    }

    [Fact]
    public void A_weak_tag_outlives_a_map_and_what_describes_the_old_bytes_does_not()
    {
        var whole = Result.Text("abc").WithHeader("ETag", "W/\"1\"").WithHeader("Content-Digest", "sha-256=:AA==:");

        Assert.All(
            [whole.MapBytes(chunks => chunks), whole.Slice(0, 1).MapBytes(chunks => chunks)],
            mapped => Assert.Equal("200 [ETag: W/\"1\"]", $"{mapped.Status} {mapped.Headers}"));
        Assert.Null(whole.Slice(0, 1).Headers["Content-Digest"]);
        Assert.Throws<ArgumentException>(() => whole.Slice(1, 2).Slice(0, 1));
    }

    [Fact]
    public void A_result_with_no_body_has_no_type_and_is_left_alone()
    {
        Result[] bodiless =
            [Result.NoContent(), Result.Pass(), Result.Native(_ => Task.CompletedTask), Result.WebSocket(all => all)];

        Assert.All(bodiless, result => Assert.Null(result.MediaType));
        Assert.All(bodiless, result => Assert.Same(result, result.MapBytes(all => all).MapItems<object>(all => all)));
        Assert.Equal("a/b", Result.Json(1).WithHeader("content-type", "a/b").MediaType);
        Assert.All(bodiless[2..], result =>
            Assert.Throws<InvalidOperationException>(() => result.Render(EventBuilder.Get().Build())));
    }

    [Fact]
    public async Task Render_throws_rather_than_end_when_the_body_is_not_whole()
    {
        var e = EventBuilder.Get().Build();
        var socket = Result.Capture(http => http.SendAsync(Result.WebSocket(all => all)));

        await Assert.ThrowsAsync<IOException>(() => AllAsync(Result.Iterable(Sources.Of("a").ThenThrow()).Render(e)));
        await Assert.ThrowsAnyAsync<Exception>(
            () => AllAsync(Result.Stream(() => new SequenceStream("ab"), length: 3).Render(e)));
        await Assert.ThrowsAsync<InvalidOperationException>(() => AllAsync(socket.Render(e)));
    }

    [Fact]
    public async Task Nothing_runs_until_the_body_is_wanted()
    {
        var calls = 0;
        var result = Result.JsonLines([1]).MapItems<int>(items => Count(items)).MapBytes(Count);

        _ = result.Render(EventBuilder.Get().Build());
        await result.SentAsync("HEAD /");
        Assert.Equal(0, calls);
        Assert.Equal(("1\n", "1\n", 4), ((await result.SentAsync()).Body, (await result.SentAsync()).Body, calls));

        IAsyncEnumerable<T> Count<T>(IAsyncEnumerable<T> items)
        {
            calls++;
            return items;
        }
    }

    // Each gives the same bytes however they are split into chunks.
    private static Func<Chunks, Chunks> OfBytes(int seed) => (seed % 3) switch
    {
        0 => chunks => chunks.Prepend("<"u8.ToArray()).Append(">"u8.ToArray()),
        1 => chunks => chunks.Select(chunk => (ReadOnlyMemory<byte>)Array.FindAll(chunk.ToArray(), b => b != 'a')),
        _ => chunks => chunks.Select(chunk => (ReadOnlyMemory<byte>)Array.ConvertAll(
            chunk.ToArray(), b => b == '<' ? (byte)'a' : b)),
    };

    private static Func<IAsyncEnumerable<T>, IAsyncEnumerable<T>> OfItems<T>(int seed) => (seed % 4) switch
    {
        0 => items => items.Where((_, index) => index % 3 != 0),
        1 => items => items.SelectMany(item => new[] { item, item }),
        2 => items => items.Skip(1),
        _ => items => items.Take(7),
    };

    private async Task AssertSameAsync(string kind, Func<int, Result, Result> left, Func<int, Result, Result> right)
    {
        var logs = new Logs();
        using var first = samples.Client((e, result) => left(SeedOf(e), result), logs);
        using var second = samples.Client((e, result) => right(SeedOf(e), result), logs);
        foreach (var path in Seeds.Select(seed => $"/{kind}/{seed}/"))
        {
            var (expected, actual) = (await first.AskAsync(path), await second.AskAsync(path));

            Assert.True(expected.Status is not (404 or >= 500), expected.Body);
            Assert.Equal(Head(expected), Head(actual));
            Assert.Equal(expected.Body, actual.Body);
        }

        Assert.Empty(logs.Entries);

        static int SeedOf(Event e) => int.Parse(e.Params["seed"], provider: null);

        static string Head(Reply reply) => $"{reply.Status} " + string.Join("; ", reply.Headers
            .ExceptBy(MayDiffer, header => header.Key).Select(header => $"{header.Key}={header.Single()}").Order());
    }
}
