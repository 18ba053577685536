using System.Net.ServerSentEvents;
using System.Reactive.Subjects;
using System.Text.Json.Nodes;
using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;

namespace H3.Fx.Tests.Live;

public class FeedTests
{
    private readonly Topics<string> _rooms = new();

    private App Rooms => new App()
        .Get("/", e => Result.EventStream(FeedOf(e)))
        .Get("/socket", e => Result.WebSocket(FeedOf(e)));

    [Fact]
    public async Task Events_are_named_after_their_part_and_keep_their_data()
    {
        var (cards, ticks) = (new Topic<object>(), new Subject<SseItem<int>>());
        var feed = new LiveFeed().With("chat", _rooms["a"]).With("карты 1", cards).With("ticks", ticks);
        using var client = new App().Get("/", _ => Result.EventStream(feed)).CreateClient();
        using var listener = await Listener.OpenAsync(client, "/");

        await _rooms["a"].PublishAsync("two\nid: lines\n\nevent: x");
        await _rooms["a"].PublishAsync("", "typing");
        Assert.Equal(["chat two\nid: lines\n\nevent: x", "chat.typing "], await listener.TakeAsync(2));
        await cards.PublishAsync(new { Id = 7 }, "moved");
        Assert.Equal(["карты 1.moved {\"id\":7}"], await listener.TakeAsync(1));
        await Polling.UntilAsync(() => ticks.HasObservers);
        ticks.OnNext(new(1, "tick") { EventId = "its own" });
        Assert.Equal(["ticks.tick 1"], await listener.TakeAsync(1));
        Assert.DoesNotContain("its own", listener.Id, StringComparison.Ordinal);
    }

    [Property(MaxTest = 20)]
    public Property A_client_that_keeps_reconnecting_gets_each_message_of_each_part_once_and_in_order() =>
        Prop.ForAll(Gen.Choose(1, 40).NonEmptyListOf().ToArbitrary(), async stints =>
        {
            var rooms = new Topics<int>(new() { Replay = 10_000 });
            var feed = new LiveFeed().With("0", rooms["0"]).With("1", rooms["1"]).With("2", rooms["2"]);
            using var client = new App().Get("/", _ => Result.EventStream(feed)).CreateClient();
            var (id, seen) = (await FirstIdAsync(client, "/"), new List<string>());
            var sent = Enumerable.Range(0, stints.Sum()).Select(n => (Part: $"{n * n % 5 % 3}", Number: n)).ToList();
            var publishing = Task.Run(() => sent.ForEach(it => rooms[it.Part].PublishAsync(it.Number)));

            foreach (var count in stints)
            {
                using var listener = await Listener.ResumeAsync(client, id);
                seen.AddRange(await listener.TakeAsync(count));
                id = listener.Id;
            }

            await publishing;
            Assert.Equal(
                sent.Select(it => $"{it.Part} {it.Number}").OrderBy(line => line[0]), seen.OrderBy(line => line[0]));
        });

    [Fact]
    public async Task A_client_adds_drops_and_reorders_parts_by_reconnecting()
    {
        using var client = Rooms.CreateClient();
        var id = await FirstIdAsync(client, "/?parts=a,b");
        await Task.WhenAll("abc".Select(room => _rooms[$"{room}"].PublishAsync("while away")));

        using var listener = await Listener.ResumeAsync(client, id, "/?parts=c,b");
        Assert.Equal(["b while away"], await listener.TakeAsync(1));
        await _rooms["a"].PublishAsync("dropped");
        await _rooms["c"].PublishAsync("live");

        Assert.Equal(["c live"], await listener.TakeAsync(1));
    }

    [Fact]
    public async Task Sixty_four_parts_resume_by_an_id_that_fits_a_header()
    {
        var names = Enumerable.Range(0, 64).Select(n => $"{n}-{new string('n', 60)}").ToList();
        await using var server = await Rooms.ListenAsync();
        using var client = server.CreateClient();
        var url = $"/?parts={string.Join(',', names)}";
        var id = await FirstIdAsync(client, url);
        await Task.WhenAll(names.Select(name => _rooms[name].PublishAsync("x")));

        using var listener = await Listener.ResumeAsync(client, id, url);

        Assert.Equal(names.Select(name => $"{name} x").Order(), (await listener.TakeAsync(64)).Order());
        Assert.Matches("^[0-9a-f.-]{1400,1600}$", listener.Id);
        Assert.Equal("A feed has at most 64 parts.", (await client.AskAsync($"{url},more")).Detail);
    }

    [Theory, InlineData("a,a"), InlineData("a.b"), InlineData("a%0Ab"), InlineData("run-end"),
        InlineData("topic-reset")]
    public async Task A_bad_name_is_a_400(string parts) =>
        Assert.Equal(400, (await Rooms.AskAsync($"/?parts={parts}")).Status);

    [Fact]
    public async Task A_busy_part_and_a_blocked_one_starve_no_other()
    {
        using var blocked = new ManualResetEventSlim();
        var feed = new LiveFeed().With("blocked", Sources.Of(1).Where(_ => blocked.Wait(Waiting.Limit * 2)))
            .With("busy", _rooms["busy"]).With("quiet", _rooms["quiet"]);
        using var client = new App().Get("/", _ => Result.EventStream(feed)).CreateClient();
        var id = await FirstIdAsync(client, "/");
        await Task.WhenAll(Enumerable.Range(0, 900).Select(_ => _rooms["busy"].PublishAsync("x")));
        await _rooms["quiet"].PublishAsync("y");

        using var listener = await Listener.ResumeAsync(client, id);

        Assert.Equal(["busy x", "quiet y", "busy x"], await listener.TakeAsync(3));
        blocked.Set();
    }

    [Fact]
    public async Task Any_damage_to_an_id_resets_every_topic()
    {
        using var client = Rooms.CreateClient();
        var id = await FirstIdAsync(client, "/?parts=a,b");
        string[] damaged =
        [
            "x", "1", "1..", "...", await _rooms["a"].GetLastIdAsync(), new('.', 9000), id + "0",
            .. id.Index()
                .SelectMany(it => new[] { id.Remove(it.Index, 1), $"{id[..it.Index]}z{id[(it.Index + 1)..]}" }),
        ];

        foreach (var other in damaged)
        {
            using var listener = await Listener.ResumeAsync(client, other, "/?parts=a,b");
            Assert.Equal(["a.topic-reset unknown", "b.topic-reset unknown"], await listener.TakeAsync(2));
        }
    }

    [Fact]
    public async Task A_client_that_leaves_between_two_resets_still_gets_the_second()
    {
        using var client = Rooms.CreateClient();
        using var first = await Listener.ResumeAsync(client, "garbled", "/?parts=a,b");
        await first.TakeAsync(1);

        using var second = await Listener.ResumeAsync(client, first.Id, "/?parts=a,b");

        Assert.Equal(["b.topic-reset unknown"], await second.TakeAsync(1));
    }

    [Fact]
    public async Task Another_users_id_reaches_nothing_of_that_users_topic()
    {
        using var client = new App()
            .Get("/:user", e => Result.EventStream(new LiveFeed().With("inbox", _rooms[e.Params["user"]])))
            .CreateClient();
        var anns = await FirstIdAsync(client, "/ann");
        await _rooms["ann"].PublishAsync("secret");

        using var listener = await Listener.ResumeAsync(client, anns, "/bob");
        await _rooms["bob"].PublishAsync("his");

        Assert.Equal(["inbox.topic-reset restarted", "inbox his"], await listener.TakeAsync(2));
    }

    [Fact]
    public void Format_1_of_an_id_stays_readable()
    {
        const string Pinned = "1.7.ca978112aaaaaaaaaaaa-3.3e23e816bbbbbbbbbbbb-12~1~bbbbbbbbbbbb-9.02351161";
        var parts = new LiveFeed().With("a", _rooms["a"]).With("plain", Sources.Of(1)).With("b", _rooms["b"]).Parts;

        var id = new FeedId(parts, Pinned);

        Assert.Equal(["aaaaaaaaaaaa-3", null, "bbbbbbbbbbbb-12~1~bbbbbbbbbbbb-9"], [id[0], id[1], id[2]]);
        Assert.StartsWith("1.8.ca978112aaaaaaaaaaaa-3.3e23e816b", id.Next(false), StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_socket_gets_the_same_events_and_resumes_by_its_query()
    {
        await using var server = await Rooms.ListenAsync();
        using var client = server.CreateClient();
        using var first = await client.OpenWebSocketAsync("/socket?parts=a,b");
        var position = JsonNode.Parse((await first.ReceiveAsync().Soon()).Text);
        await _rooms["b"].PublishAsync("one\n\"two\"", "said");

        using var second = await client.OpenWebSocketAsync($"/socket?parts=a,b&lastEventId={position["id"]}");
        await second.ReceiveAsync().Soon();
        var message = JsonNode.Parse((await second.ReceiveAsync().Soon()).Text);

        Assert.Equal("topic-position", (string)position["event"]);
        Assert.Equal(("b.said", "one\n\"two\""), ((string)message["event"], (string)message["data"]));
    }

    [Fact]
    public async Task A_part_that_fails_breaks_the_transfer_and_frees_the_others()
    {
        var (only, failing) = (new Topics<string>(new() { MaxTopics = 1 }), new Once());
        var feed = new LiveFeed().With("a", only["a"]).With("b", Sources.Of(1).ThenWait(failing.Task).ThenThrow());
        await using var server = await new App().Get("/", _ => Result.EventStream(feed)).ListenAsync();
        using var client = server.CreateClient();
        using var listener = await Listener.OpenAsync(client, "/");
        Assert.Equal(["b 1"], await listener.TakeAsync(1));

        failing.Set();

        await Assert.ThrowsAnyAsync<IOException>(() => listener.TakeAsync());
        await Polling.UntilAsync(async () => await Record.ExceptionAsync(() => only["b"].PublishAsync("")) is null);
    }

    [Fact]
    public async Task A_part_that_cannot_be_opened_gives_its_status_and_frees_the_others()
    {
        var only = new Topics<string>(new() { MaxTopics = 1 });

        var reply = await Result.EventStream(new LiveFeed().With("a", only["a"]).With("b", only["b"])).SentAsync();

        Assert.Equal(503, reply.Status);
        await only["c"].PublishAsync("");
    }

    [Fact]
    public async Task Shutdown_ends_it_cleanly_at_once_even_with_no_parts()
    {
        await using var server = await new App().Get("/", _ => Result.EventStream(new LiveFeed())).ListenAsync();
        using var client = server.CreateClient();
        using var listener = await Listener.OpenAsync(client, "/");
        await listener.NextAsync();

        await server.Host.StopAsync().Soon();

        Assert.Empty(await listener.TakeAsync());
    }

    [Fact]
    public Task It_keeps_the_stream_laws() =>
        StreamLaws.VerifyAsync(items => Result.EventStream(new LiveFeed().With("a", items).With("b", Sources.Of(1))));

    internal static async Task<string> FirstIdAsync(HttpClient client, string url)
    {
        using var listener = await Listener.OpenAsync(client, url);
        Assert.Equal("topic-position ", await listener.NextAsync());
        return listener.Id;
    }

    private LiveFeed FeedOf(Event e) =>
        e.Query["parts"].Split(',').Aggregate(new LiveFeed(), (feed, name) => feed.With(name, _rooms[name]));
}
