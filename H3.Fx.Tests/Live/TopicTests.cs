using System.Net.ServerSentEvents;
using System.Reactive.Linq;
using System.Reactive.Threading.Tasks;
using System.Text.Json.Serialization;
using System.Text.RegularExpressions;
using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Live;

public class TopicTests
{
    [Property(MaxTest = 30)]
    public Property A_client_that_keeps_reconnecting_gets_every_message_once_and_in_order() =>
        Prop.ForAll(Gen.Choose(1, 60).NonEmptyListOf().ToArbitrary(), async stints =>
        {
            var topic = new Topic<int>(new() { Replay = 10_000 });
            using var client = Serve(topic);
            var (lastId, seen) = (await topic.GetLastIdAsync(), new List<int>());
            var publishing = Task.Run(() => PublishAsync(topic, stints.Sum()));

            foreach (var count in stints)
            {
                var items = await ReadAsync(client, lastId, count);
                seen.AddRange(items.Select(item => int.Parse(item.Data, provider: null)));
                lastId = items[^1].EventId!;
            }

            await publishing;
            Assert.Equal(Enumerable.Range(0, stints.Sum()), seen);
        });

    [Property(MaxTest = 100)]
    public Property Under_any_fault_a_subscriber_gets_a_gapless_prefix_and_is_let_go() =>
        Prop.ForAll(FaultPlans.Streams, async plan =>
        {
            var rooms = new Topics<string>(new() { Replay = 10, MaxLag = 100, MaxTopics = 1 });
            var subject = new HandlerUnderTest(source => e =>
            {
                e.Own(source.Pushed().Subscribe(item => rooms["a"].PublishAsync(item), _ => { }));
                return new(Result.EventStream(rooms["a"]));
            });

            // A topic wakes its subscribers from the pool.
            var trace = await Simulation.RunAsync(subject, plan, new(TimeSpan.Zero) { ExpectsThreads = true });

            var ids = Regex.Matches(trace.Received, @"id: \w+-(\d+)\n")
                .Select(id => int.Parse(id.Groups[1].Value, provider: null))
                .ToList();
            Assert.Equal(Enumerable.Range(ids.FirstOrDefault(), ids.Count), ids);
            Assert.Null(
                StreamLawChecker.FirstViolation(trace, StreamLaw.Cleanup)
                    ?? StreamLawChecker.FirstViolation(trace, StreamLaw.Eviction));
            Assert.True(plan.Bodiless != Bodiless.No || !trace.LooksWhole || trace.Outcome == OutcomeKind.Stopped);
            await rooms["another, which needs the only slot"].PublishAsync("");
        });

    [Fact]
    public async Task A_client_with_its_headers_is_attached_and_knows_where_it_stands_before_any_message()
    {
        var topic = new Topic<string>();
        var before = await topic.PublishAsync("old");
        using var client = Serve(topic);
        using var response = await client.OpenAsync();

        var id = await topic.PublishAsync("a\nb", "chat");

        using var reader = new StreamReader(await response.Content.ReadAsStreamAsync());
        var expected = $"event: topic-position\ndata: \nid: {before}\n\nevent: chat\ndata: a\ndata: b\nid: {id}\n\n";
        var wire = new char[expected.Length];
        await reader.ReadBlockAsync(wire).Soon();
        Assert.Equal(expected, new(wire));
    }

    [Theory]
    [InlineData("{0}-2", "expired")]
    [InlineData("{0}-7", "unknown")]
    [InlineData("nonsense", "unknown")]
    [InlineData("0123456789ab-5", "restarted")]
    public async Task An_id_that_cannot_be_resumed_gets_a_reset_event_and_then_live_messages(string form, string reason)
    {
        var topic = new Topic<int>(new() { Replay = 3 });
        var head = await PublishAsync(topic, 6);
        using var client = Serve(topic);
        using var response = await client.OpenAsync("/", $"Last-Event-ID: {form.Replace("{0}", head.Split('-')[0])}");

        await topic.PublishAsync(99);

        var items = await response.Content.ReadEventsAsync<string>().Take(2).ToListAsync().Soon();
        Assert.Equal([("topic-reset", reason), ("message", "99")], items.Select(item => (item.EventType, item.Data)));
        Assert.Equal(head, items[0].EventId);
    }

    [Fact]
    public async Task The_window_is_also_bounded_in_bytes()
    {
        var topic = new Topic<int>(new() { MaxRetainedBytes = 4 * (320 + 4) });
        var epoch = (await PublishAsync(topic, 9)).Split('-')[0];
        using var client = Serve(topic);

        Assert.Equal("5", (await ReadAsync(client, $"{epoch}-5", 1))[0].Data);
        Assert.Equal("expired", (await ReadAsync(client, $"{epoch}-4", 1))[0].Data);
    }

    [Fact]
    public async Task The_whole_replay_window_can_be_resumed_after_the_log_has_been_trimmed()
    {
        var topic = new Topic<int>();
        var epoch = (await PublishAsync(topic, 5000)).Split('-')[0];
        using var client = Serve(topic);

        Assert.Equal(
            Enumerable.Range(4000, 1000).Select(n => $"{n}"),
            (await ReadAsync(client, $"{epoch}-4000", 1000)).Select(item => item.Data));
    }

    [Fact]
    public async Task A_stalled_subscriber_delays_nobody_and_is_cut_off_visibly_while_each_message_is_serialised_once()
    {
        var topic = new Topic<Counted>(new() { Replay = 0, MaxLag = 50 });
        using var client = Serve(topic);
        using var stalled = await client.OpenAsync();
        using var healthy = await client.OpenAsync();
        await using var events = healthy.Content.ReadEventsAsync<string>().GetAsyncEnumerator();
        var message = new Counted();

        for (var i = 0; i < 500; i++)
        {
            Assert.True(topic.PublishAsync(message).IsCompletedSuccessfully);
            Assert.True(await events.MoveNextAsync().Soon());
        }

        Assert.Equal(500, message.Reads);
        await Assert.ThrowsAsync<HttpRequestException>(() => stalled.Content.ReadAsStringAsync().Soon());
    }

    [Fact]
    public async Task A_topic_is_a_sequence_and_an_observable_of_what_follows()
    {
        var topic = new Topic<int>();
        await topic.PublishAsync(-1);

        var (pulled, pushed) =
            (((IAsyncEnumerable<int>)topic).Take(3).ToListAsync(), ((IObservable<int>)topic).Take(3).ToList().ToTask());
        await PublishAsync(topic, 3);

        Assert.Equal([0, 1, 2], await pulled.Soon());
        Assert.Equal([0, 1, 2], await pushed.Soon());
    }

    [Fact]
    public async Task Rooms_are_freed_when_idle_or_crowded_out_but_never_while_in_use()
    {
        var time = new FakeTimeProvider();
        var rooms = new Topics<int>(new() { Time = time, MaxTopics = 3 });
        var kept = rooms["kept"];
        var listening = kept.FirstAsync(CancellationToken.None);

        for (var i = 0; i < 100; i++)
        {
            await rooms[$"room {i}"].PublishAsync(i);
        }

        Assert.Equal(3, rooms.Count);
        time.Advance(TimeSpan.FromMinutes(10));
        Assert.Equal(1, rooms.Count);
        await rooms["kept"].PublishAsync(7);
        Assert.Equal(7, await listening.Soon());
        time.Advance(TimeSpan.FromMinutes(10));
        Assert.Equal(0, rooms.Count);
        Assert.EndsWith("-1", await kept.PublishAsync(8));
    }

    [Theory, InlineData(true, "\"Monday\"", 0), InlineData(false, "1", 1)]
    public async Task A_topic_has_json_options_of_its_own_and_warns_if_only_the_app_does(
        bool isTold, string data, int warnings)
    {
        var (logs, names) = (new Logs(), new JsonStringEnumConverter());
        var topic = new Topic<DayOfWeek>(new() { Json = isTold ? new() { Converters = { names } } : null });
        using var client = new App().Get("/", _ => Result.EventStream(topic))
            .WithServices(
                services => services.ConfigureHttpJsonOptions(json => json.SerializerOptions.Converters.Add(names)))
            .CreateClient(logs.Capture);
        var start = await topic.GetLastIdAsync();

        await topic.PublishAsync(DayOfWeek.Monday);

        Assert.Equal(
            (data, data), ((await ReadAsync(client, start, 1))[0].Data, (await ReadAsync(client, start, 1))[0].Data));
        Assert.Equal(warnings, logs.Entries.Count);
    }

    [Fact]
    public async Task Past_a_bound_the_refusal_has_a_status()
    {
        var rooms = new Topics<string>(new() { MaxTopics = 1, MaxMessageBytes = 3 });
        using var client = new App().Get("/:room", e => Result.EventStream(rooms[e.Params["room"]])).CreateClient();
        using var first = await client.OpenAsync("/a");

        Assert.Equal(
            (503, 400),
            ((await client.AskAsync("/b")).Status, (await client.AskAsync($"/{new string('x', 257)}")).Status));
        Assert.Equal(413, (await Assert.ThrowsAsync<HttpException>(() => rooms["a"].PublishAsync("four"))).Status);
    }

    private static HttpClient Serve<T>(Topic<T> topic) =>
        new App().Get("/", _ => Result.EventStream(topic)).CreateClient(Logs.Silence);

    private static async Task<string> PublishAsync(Topic<int> topic, int count) =>
        await AsyncEnumerable.Range(0, count)
            .Select(async (int number, CancellationToken token) => await topic.PublishAsync(number, null, token))
            .LastAsync();

    private static async Task<List<SseItem<string>>> ReadAsync(HttpClient client, string lastId, int count)
    {
        using var response = await client.OpenAsync("/", $"Last-Event-ID: {lastId}");
        return await response.Content.ReadEventsAsync<string>().Take(count).ToListAsync().Soon();
    }

    private sealed class Counted
    {
        internal int Reads { get; private set; }

        public string Text => new('x', 1000 + Reads++);
    }
}
