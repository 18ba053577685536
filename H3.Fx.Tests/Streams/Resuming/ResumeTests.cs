using System.Net.ServerSentEvents;
using static H3.Fx.Tests.Streams.ResumeHelpers;
using static H3.Fx.Tests.Streams.UntimedMaps;

namespace H3.Fx.Tests.Streams;

/// <summary>A client that breaks off after any event, and resumes, gets what one that never left does.</summary>
[Trait("Tier", "Slow")]
public class ResumeTests
{
    private const string Last = "end";

    public static IEnumerable<object[]> Cases => CasesOf(Maps.Keys);

    [Theory, MemberData(nameof(Cases))]
    public async Task Through_any_map(string kind, string map)
    {
        string[] items = [.. Enumerable.Range(0, 130).Select(n => $"{n}")];
        var expected = await Maps[map](items.ToAsyncEnumerable()).ToListAsync();

        // A topic has no end, at which a map would give up what it holds.
        expected = kind == "run" ? expected : expected[..^4];
        var (client, start) = await ServeAsync(kind, items, result => result.MapItems(Maps[map]), replay: 200);

        using (client)
        {
            Assert.Equal(expected, await OneByOneAsync(client, start, expected.Count));
        }
    }

    [Theory, InlineData("run"), InlineData("topic")]
    public async Task Through_several_maps(string kind)
    {
        var (client, start) = await ServeAsync(kind, ["1", "2", "3", "4"], result => result
            .MapItems(Maps["two of each"]).MapItems(Maps["one behind"]).MapItems(Maps["chunks"]));

        using (client)
        {
            Assert.Equal(["1a+1b+2a", "2b+3a+3b"], await OneByOneAsync(client, start, 2));
        }
    }

    // No part of a long topic tells what these hold.
    [Theory, InlineData("numbered"), InlineData("three of each, in pairs"), InlineData("the first, much later")]
    public async Task A_topics_map_that_depends_on_more_than_is_kept_is_exact_until_it_is_reset(string name)
    {
        Func<IAsyncEnumerable<string>, IAsyncEnumerable<string>> map = name switch
        {
            "numbered" => all => TwiceAsync(all).Select((item, index) => $"{index} {item}"),
            "the first, much later" => Maps[name],
            _ => all => all.SelectMany(item => "abc", (item, n) => item + n).Chunk(2).Select(two => string.Concat(two)),
        };
        var topic = new Topic<string>(new() { Replay = 60 });
        using var client = new App().Get("/", _ => Result.EventStream(topic).MapItems(map)).CreateClient();
        var (id, items, received) = (await topic.GetLastIdAsync(), new List<string>(), new List<string>());

        while (items.Count < 60)
        {
            items.Add($"{items.Count}");
            await topic.PublishAsync(items[^1]);
            var expected = await map(items.ToAsyncEnumerable()).SkipLast(1).ToListAsync();
            while (received.Count < expected.Count)
            {
                var next = await NextAsync(client, id);
                received.Add(next.Data);
                id = next.EventId;
            }

            Assert.Equal(expected, received);
        }

        await topic.PublishAsync("60");
        Assert.Equal("topic-reset", (await NextAsync(client, id)).EventType);
    }

    [Fact]
    public async Task Its_client_then_still_gets_the_messages_that_it_was_away_for()
    {
        var topic = new Topic<string>(new() { Replay = 4 });
        using var client = new App()
            .Get("/", _ => Result.EventStream(topic).MapItems<string>(TwiceAsync)).CreateClient();
        var id = await topic.GetLastIdAsync();
        await Task.WhenAll("123".Select(async item => await topic.PublishAsync($"{item}")));
        for (var count = 0; count < 6; count++)
        {
            id = (await NextAsync(client, id)).EventId;
        }

        await topic.PublishAsync("4");
        await topic.PublishAsync("5");

        Assert.Equal(["expired", "4a", "4b", "5a", "5b"], await OneByOneAsync(client, id, 5));
    }

    [Theory, InlineData(70, 65), InlineData(70, 130), InlineData(150, 140)]
    public async Task Chunks_are_exact_unless_they_are_longer_than_what_is_kept(int size, int seen)
    {
        var topic = new Topic<string>(new() { Replay = 100 });
        using var client = new App().Get("/", _ => Result.EventStream(topic)
            .MapItems<string>(all => all.Chunk(size).Select(chunk => $"{chunk[0]}-{chunk[^1]}"))).CreateClient();
        var (sent, id) = (0, await topic.GetLastIdAsync());
        using (var response = await client.OpenAsync("/", $"Last-Event-ID: {id}"))
        {
            // A client that is sent nothing is told its position after each quarter of Replay.
            var events = SseParser.Create(await response.Content.ReadAsStreamAsync()).EnumerateAsync();
            await using var reader = events.GetAsyncEnumerator();
            for (var quiet = 0; sent < seen; quiet++)
            {
                await topic.PublishAsync($"{sent++}");
                if (sent % size == 0 || quiet == 25)
                {
                    await reader.MoveNextAsync().Soon();
                    (id, quiet) = (reader.Current.EventId, -1);
                }
            }
        }

        var first = sent / size * size;
        while (sent < first + size)
        {
            await topic.PublishAsync($"{sent++}");
        }

        var next = await NextAsync(client, id);

        Assert.Equal(size < 100 ? $"{first}-{first + size - 1}" : "expired", next.Data);
    }

    [Theory, InlineData(28), InlineData(30), InlineData(33)]
    public async Task Chunks_of_a_quarter_of_what_is_kept_are_exact(int replay)
    {
        var topic = new Topic<string>(new() { Replay = replay });
        using var client = new App().Get("/", _ => Result.EventStream(topic)
            .MapItems<string>(all => all.Chunk(7).Select(chunk => chunk[0]))).CreateClient();
        var id = await topic.GetLastIdAsync();

        for (var sent = 1; sent <= 140; sent++)
        {
            await topic.PublishAsync($"{sent}");
            if (sent % 7 == 0)
            {
                var next = await NextAsync(client, id);
                Assert.Equal($"{sent - 6}", next.Data);
                id = next.EventId;
            }
        }
    }

    [Theory, InlineData(null, "topic-position"), InlineData("gone-2~~gone-1", "topic-reset")]
    public async Task What_an_unknown_map_puts_first_has_no_id_until_the_notice_and_does_not_come_again(
        string? id, string notice)
    {
        var topic = new Topic<string>();
        using var client = new App()
            .Get("/", _ => Result.EventStream(topic).MapItems<string>(all => Sources.Of("a", "b").Concat(all)))
            .CreateClient();
        using var response = await client.OpenAsync("/", id is null ? [] : [$"Last-Event-ID: {id}"]);
        var first = await SseParser.Create(await response.Content.ReadAsStreamAsync()).EnumerateAsync()
            .Take(3).ToListAsync().Soon();
        await topic.PublishAsync("1");

        Assert.Equal([("a", null), ("b", null)], first[..2].Select(one => (one.Data, one.EventId)));
        Assert.Equal(notice, first[2].EventType);
        Assert.Equal("1", (await NextAsync(client, first[2].EventId)).Data);
    }

    [Fact]
    public async Task Skip_drops_the_first_messages_of_a_new_client_and_none_when_it_comes_back()
    {
        var topic = new Topic<string>();
        using var client = new App()
            .Get("/", _ => Result.EventStream(topic).MapItems<string>(all => all.Skip(1))).CreateClient();
        using var response = await client.OpenAsync();
        foreach (var item in "1234")
        {
            await topic.PublishAsync($"{item}");
        }

        var position = await SseParser.Create(await response.Content.ReadAsStreamAsync()).EnumerateAsync()
            .FirstAsync().Soon();

        Assert.Equal(["2", "3", "4"], await OneByOneAsync(client, position.EventId, 3));
    }

    [Fact]
    public async Task A_filter_that_only_reads_its_variables_keeps_the_topics_own_ids()
    {
        var (topic, wanted) = (new Topic<string>(), new HashSet<string> { "b" });
        using var client = new App()
            .Get("/", _ => Result.EventStream(topic).MapItems<string>(all => all.Where(wanted.Contains)))
            .CreateClient();
        var (start, _) = (await topic.GetLastIdAsync(), await topic.PublishAsync("a"));

        Assert.Equal(await topic.PublishAsync("b"), (await NextAsync(client, start)).EventId);
    }

    [Fact]
    public async Task What_a_map_puts_first_goes_to_each_connection_or_if_it_holds_items_with_a_reset()
    {
        var (plain, start) = await ServeAsync("topic", ["1"], result => result.MapItems<string>(PutFirst));
        var (held, _) = await ServeAsync("topic", [], result => result.MapItems<string>(all => PutFirst(all).Chunk(1)
            .Select(one => one[0])));

        using (plain)
        using (held)
        {
            Assert.Equal(["now", "now"], await OneByOneAsync(plain, start, 2));
            Assert.Equal("now", (await NextAsync(held, "gone-2~~gone-1")).Data);
        }

        static IAsyncEnumerable<string> PutFirst(IAsyncEnumerable<string> all) => all.Prepend("now");
    }

    [Fact]
    public async Task A_runs_map_may_count_and_add_events_at_either_end()
    {
        var (client, _) = await ServeAsync("run", ["a", "b"], result => result.MapItems<string>(
            all => all.Select((item, index) => $"{index}{item}").Prepend("start").Append("stop").Append(Last)));

        using (client)
        {
            Assert.Equal(["start", "0a", "1b", "stop", Last], await OneByOneAsync(client, null, 5));
        }
    }

    [Fact]
    public async Task A_map_that_reuses_its_object_is_written_before_it_goes_on()
    {
        var (client, _) =
            await ServeAsync("run", ["a", "b"], result => result.MapItems<string, List<string>>(ReuseAsync));

        using (client)
        {
            Assert.Equal(["""["a"]""", """["b"]"""], await OneByOneAsync(client, null, 2));
        }

        static async IAsyncEnumerable<List<string>> ReuseAsync(IAsyncEnumerable<string> all)
        {
            var list = new List<string>();
            await foreach (var item in all)
            {
                list.Add(item);
                yield return list;
                list.Clear();
            }
        }
    }

    [Fact]
    public async Task A_topics_map_that_ends_by_itself_begins_anew_for_a_client_that_comes_back()
    {
        var (client, start) = await ServeAsync("topic", ["1", "2", "3", "4"], result => result
            .MapItems<string>(all => all.Where(item => item[0] % 2 == 0).Take(1).Select(item => $"<{item}>")));

        using (client)
        {
            Assert.Equal(["<2>", "<4>"], await OneByOneAsync(client, start, 2));
        }
    }

    [Theory, InlineData("-2~x~{0}-1"), InlineData("-2~1~{0}-3"), InlineData("-2~1~other-1"), InlineData("-2~~~")]
    [InlineData("-2~~{0}-1~xyz"), InlineData("-2~~{0}-1~1~2"), InlineData("-2~0~{0}-1~t~{0}-1~x~1")]
    [InlineData("-2~1~{0}-1~e"), InlineData("-2~1~{0}-1~b~~1~2"), InlineData("-2~1~{0}-1~p~99999999999")]
    [InlineData("-2~1~{0}-1~e~7"), InlineData("-2~1~{0}-1~b~~1~1"), InlineData("-2~0~{0}-1~r~~1")]
    public async Task A_garbled_id_resets_a_topic(string rest)
    {
        var (client, start) =
            await ServeAsync("topic", ["1", "2", "3", "4"], result => result.MapItems(Maps["chunks"]));
        var epoch = start.Split('-')[0];

        using (client)
        {
            Assert.Equal("topic-reset", (await NextAsync(client, epoch + rest.Replace("{0}", epoch))).EventType);
        }
    }
}
