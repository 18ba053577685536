using System.Collections.Immutable;
using System.Dynamic;
using System.Net.ServerSentEvents;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using static H3.Fx.Tests.Live.SnapshotTests;

namespace H3.Fx.Tests.Live;

/// <summary>Maps and filters over a feed, and what they do to its snapshots.</summary>
public class FeedMapTests
{
    private readonly Topic<int> _board = new(new() { Replay = 2 });
    private readonly Topic<Note> _notes = new();

    [Theory, InlineData("part"), InlineData("result"), InlineData("events")]
    public async Task A_filter_hides_in_a_snapshot_what_it_hides_in_messages(string where)
    {
        await Task.WhenAll(_notes.PublishAsync(new("secret", true)), _notes.PublishAsync(new("a\"b", false)));
        var whole = Result.EventStream(
            new LiveFeed().With("notes", _notes, _notes.ReadSoFarAsync).With("board", _board));
        using var client = new App().Get("/", _ => where switch
        {
            "part" => Result.EventStream(new LiveFeed().With("notes", _notes, Public, _notes.ReadSoFarAsync)),
            "result" => whole.MapItems<Note, string>(Public),
            _ => whole.MapItems<SseItem<Note>, SseItem<string>>(all =>
                all.Where(item => !item.Data.IsInternal).Select(item => new SseItem<string>(item.Data.Text))),
        }).CreateClient();

        using var listener = await Listener.OpenAsync(client, "/");
        Assert.Equal(["notes.snapshot [\"a\\\"b\"]"], await listener.TakeAsync(1));
        await Task.WhenAll(_notes.PublishAsync(new("secret", true)), _notes.PublishAsync(new("c", false)));

        Assert.Equal(["notes c"], await listener.TakeAsync(1));
    }

    [Theory]
    [InlineData("array", "[\"a\"]"), InlineData("objects", "[\"a\"]"), InlineData("sequence", "[\"a\"]")]
    [InlineData("item", "a"), InlineData("null", "null")]
    public async Task A_filter_finds_the_items_of_a_snapshot_that_is_declared_as_an_object(string shape, string data)
    {
        Note[] notes = [new("secret", true), new("a", false)];
        using var client = Serve(new LiveFeed().With("notes", _notes, Public, _ => Task.FromResult<object>(shape switch
        {
            "array" => notes,
            "objects" => new List<object>(notes),
            "sequence" => Sources.Of(notes),
            "item" => notes[1],
            _ => null,
        })));

        using var listener = await Listener.OpenAsync(client, "/");

        Assert.Equal([$"notes.snapshot {data}"], await listener.TakeAsync(1));
    }

    public static IEnumerable<object[]> ShapesAndFilters =>
        from shape in "record member dictionary groups once immutable expando mixed memory converted".Split(' ')
        from filter in "typed events objects".Split(' ')
        select new object[] { shape, filter };

    [Theory, MemberData(nameof(ShapesAndFilters))]
    public async Task One_that_holds_what_a_filter_hides_is_refused_and_one_that_does_not_is_sent(
        string shape, string filter)
    {
        using var client = new App()
            .Use(Middleware.MapResult(result => filter switch
            {
                "typed" => result.MapItems<Note>(all => all.Where(note => !note.IsInternal)),
                "events" => result.MapItems<SseItem<Note>>(all => all.Where(item => !item.Data.IsInternal)),
                _ => result.MapItems<object>(all => all.Where(item => item is not Note { IsInternal: true })),
            }))
            .Get("/:text", e => Result.EventStream(new LiveFeed().With(
                "notes", _notes, _ => Task.FromResult(Holding(new(e.Params["text"], e.Params["text"] == "secret"))))))
            .CreateClient(Logs.Silence);

        using var refused = await client.OpenAsync("/secret");
        using var listener = await Listener.OpenAsync(client, "/open");

        Assert.Equal(500, (int)refused.StatusCode);
        Assert.Matches("^notes.snapshot .*\"open\"", Assert.Single(await listener.TakeAsync(1)));

        object Holding(Note note) => shape switch
        {
            "record" => new { Title = "t", Notes = new[] { new("a", false), note } },
            "member" => new { Page = new { Pinned = note } },
            "dictionary" => new Dictionary<int, Note> { [1] = note },
            "groups" => new List<List<Note>> { new() { note } },
            "once" => new { Notes = Drain(new([note])) },
            "memory" => new ReadOnlyMemory<Note>([note]),
            "converted" => new Wrapped([note]),
            "immutable" => new { Notes = ImmutableDictionary<string, ImmutableArray<Note>>.Empty.Add("a", [note]) },
            "expando" => Expando(note),
            _ => new List<object> { "title", note },
        };

        static IEnumerable<Note> Drain(Queue<Note> notes)
        {
            while (notes.TryDequeue(out var note))
            {
                yield return note;
            }
        }

        static ExpandoObject Expando(Note note)
        {
            var bag = new ExpandoObject();
            bag.TryAdd("note", note);
            return bag;
        }
    }

    [Theory, InlineData("groups", 200), InlineData("thins", 200), InlineData("redacts", 500)]
    public async Task A_map_may_group_or_thin_out_what_a_snapshot_holds_but_not_change_it(string map, int status)
    {
        var topic = new Topic<string>();
        var state = new { Title = "no item", Lines = new[] { "a", "a", "b" } };
        var events = Result.EventStream(new LiveFeed().With("chat", topic, _ => Task.FromResult(state)));
        using var client = new App().Get("/", _ => map switch
        {
            "groups" => events.MapItems<string, string[]>(all => all.Where(line => line.Length == 1).Chunk(2)),
            "thins" => events.MapItems<string>(all => all.Distinct()),
            _ => events.MapItems<string>(all => all.Select(line => line.Replace('b', '*'))),
        }).CreateClient(Logs.Silence);

        using var response = await client.OpenAsync("/");

        Assert.Equal(status, (int)response.StatusCode);
    }

    [Fact]
    public async Task A_lazy_sequence_of_texts_cannot_be_checked_and_is_refused()
    {
        var feed = new LiveFeed().With(
            "chat", new Topic<string>(), all => all.Where(line => line != "secret"),
            _ => Task.FromResult(new { Lines = "a b".Split(' ').Select(line => line.Trim()) }));

        Assert.Equal(500, (await Result.EventStream(feed).SentAsync()).Status);
    }

    [Fact]
    public async Task A_filter_finds_the_data_of_a_topic_of_events_in_its_snapshot()
    {
        Note[] notes = [new("secret", true), new("a", false)];
        var events = Result.EventStream(
            new LiveFeed().With("notes", new Topic<SseItem<Note>>(), _ => Task.FromResult(notes)));
        using var client = new App().Get("/", _ => events.MapItems<Note, string>(Public)).CreateClient();

        using var listener = await Listener.OpenAsync(client, "/");

        Assert.Equal(["notes.snapshot [\"a\"]"], await listener.TakeAsync(1));
    }

    [Fact]
    public async Task Middleware_filters_a_feed_on_a_socket_too()
    {
        await Task.WhenAll(_notes.PublishAsync(new("secret", true)), _notes.PublishAsync(new("a", false)));
        using var client = new App()
            .Use(Middleware.MapResult(result => result.MapItems<Note, string>(Public)))
            .Get("/", _ => Result.WebSocket(new LiveFeed().With("notes", _notes, _notes.ReadSoFarAsync)))
            .CreateClient();
        using var socket = await client.OpenWebSocketAsync("/");

        await NextAsync();
        Assert.Equal("[\"a\"]", await NextAsync());
        await Task.WhenAll(_notes.PublishAsync(new("secret", true)), _notes.PublishAsync(new("b", false)));
        Assert.Equal("b", await NextAsync());

        async Task<string> NextAsync() => (string)JsonNode.Parse((await socket.ReceiveAsync().Soon()).Text)["data"];
    }

    [Fact]
    public async Task A_filter_resumes_plainly_although_the_snapshot_beside_it_has_captured_the_services()
    {
        using var client = new App().Get("/", From.Query<int>("least"), From.Event, (least, e) =>
        {
            var (services, most) = (e.Services, 9);
            return Result.EventStream(new LiveFeed().With(
                "board", _board, all => all.Where(n => n >= least && n <= most), _ => Task.FromResult($"{services}")));
        }).CreateClient();
        using var first = await Listener.OpenAsync(client, "/?least=1");
        await first.TakeAsync(1);
        await Task.WhenAll(Enumerable.Range(1, 5).Select(n => _board.PublishAsync(n)));
        await first.TakeAsync(5);
        await _board.PublishAsync(6);

        using var second = await Listener.ResumeAsync(client, first.Id, "/?least=1");

        Assert.Equal(["board 6"], await second.TakeAsync(1));
    }

    [Fact]
    public async Task A_snapshot_that_is_filtered_away_leaves_the_reset()
    {
        using var client =
            Serve(new LiveFeed().With("notes", _notes, Public, _ => Task.FromResult(new Note("secret", true))));

        using var listener = await Listener.ResumeAsync(client, "garbled");

        Assert.Equal(["notes.topic-reset unknown"], await listener.TakeAsync(1));
    }

    [Fact]
    public async Task A_map_that_never_ends_fails_its_snapshot_and_does_not_hang()
    {
        var (clock, logs) = (new AnnouncingClock(), new Logs());
        var feed = new LiveFeed().With(
            "board", _board, all => all.MergeWith(Sources.Of<int>().ThenWait()), _board.ReadSoFarAsync);
        await using var server = await new App().Get("/", _ => Result.EventStream(feed)).ListenAsync(logs, clock);
        using var client = server.CreateClient();

        var asking = Record.ExceptionAsync(async () => (await client.GetAsync("/")).EnsureSuccessStatusCode());
        await clock.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(15));

        Assert.IsType<HttpRequestException>(await asking.Soon());
        await Polling.UntilAsync(
            () => logs.Errors.Any(entry => entry.Exception.GetBaseException() is TimeoutException));
    }

    [Fact]
    public async Task A_part_that_makes_several_events_of_a_message_resumes_between_them()
    {
        using var client = Serve(new LiveFeed().With("board", _board, all => all.SelectMany(n => new[] { n, -n })));
        var (id, seen) = (await FeedTests.FirstIdAsync(client, "/"), new List<string>());
        await Task.WhenAll(_board.PublishAsync(1), _board.PublishAsync(2));

        while (seen.Count < 4)
        {
            using var listener = await Listener.ResumeAsync(client, id);
            seen.AddRange(await listener.TakeAsync(1));
            id = listener.Id;
        }

        Assert.Equal(["board 1", "board -1", "board 2", "board -2"], seen);
    }

    private static IAsyncEnumerable<string> Public(IAsyncEnumerable<Note> all) =>
        all.Where(note => !note.IsInternal).Select(note => note.Text);

    public sealed record Note(string Text, bool IsInternal);

    [JsonConverter(typeof(Unwrapping))]
    public sealed record Wrapped(Note[] Notes);

    private sealed class Unwrapping : JsonConverter<Wrapped>
    {
        public override Wrapped Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            throw new NotSupportedException();

        public override void Write(Utf8JsonWriter writer, Wrapped value, JsonSerializerOptions options) =>
            JsonSerializer.Serialize(writer, value.Notes, options);
    }
}
