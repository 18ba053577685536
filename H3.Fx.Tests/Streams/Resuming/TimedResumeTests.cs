using System.Diagnostics;
using System.Reactive.Linq;
using System.Runtime.CompilerServices;
using System.Threading.Channels;
using static H3.Fx.Tests.Streams.ResumeHelpers;

namespace H3.Fx.Tests.Streams;

/// <summary>Resuming through maps that make events as time passes, which a second run cannot repeat.</summary>
[Trait("Tier", "Slow")]
public class TimedResumeTests
{
    private static readonly TimeSpan Moment = TimeSpan.FromMilliseconds(10);

    private static readonly Dictionary<string, Func<IAsyncEnumerable<string>, IAsyncEnumerable<string>>> TimedMaps =
        new()
        {
            ["batches"] = all => all.Batch(4, Moment).Select(Joined),
            ["batches, taken apart"] = all => all.Batch(4, Moment).SelectMany(batch => batch),
            ["batches, slowly taken apart"] = all => all.Batch(4, Moment)
                .SelectMany(batch => batch.ToAsyncEnumerable().Select(SlowlyAsync)),
            ["batches of what is held back"] = all => all.SkipLast(2).Batch(4, Moment).Select(Joined),
            ["batches of what is delayed"] = all => all.Through(rx => rx.Delay(Moment)).Batch(4, Moment).Select(Joined),
            ["batches, taken apart and held back"] = all => all.Batch(4, Moment).SelectMany(batch => batch).SkipLast(2),
            ["batches with pings"] = all => all.MergeWith(PingsAsync()).Batch(3, Waiting.Limit).Select(Joined),
            ["Rx buffers of what is slow to come"] = all => all.Select(SlowlyAsync)
                .Through(rx => rx.Buffer(Moment).Where(some => some.Any()).Select(Joined)),
            ["batches of what is slow to come"] = all => all.Select(SlowlyAsync).Batch(4, Moment).Select(Joined),
            ["pings among what is slow to come"] = all => all.Select(SlowlyAsync).MergeWith(PingsAsync()),
            ["pings amid an item"] = all => TwiceAsync(all).Select(SlowlyAsync).MergeWith(PingsAsync())
                .Select(item => item.EndsWith('a') ? "half" : item.TrimEnd('b')),
            ["Rx buffers"] = all => all.Through(rx => rx.Buffer(Moment).Where(some => some.Any()).Select(Joined)),
            ["pings among Rx delays"] = all => all.Through(rx => rx.Delay(Moment)).MergeWith(PingsAsync()),
            ["Rx delays"] = all => all.Through(rx => rx.Delay(Moment)),
            ["batches, each in a frame"] = all => all.Batch(4, Moment).SelectMany(b => new[] { "half", Joined(b) }),
            ["batches with a head"] = all => all.Batch(4, Moment).Select(Joined).Prepend("half"),
            ["batches of what is held back, taken apart"] = all => all.SkipLast(2).Batch(4, Moment).SelectMany(a => a),
            ["Rx buffers with a head"] = all => all
                .Through(rx => rx.Buffer(Moment).Where(some => some.Any())).Select(Joined).Prepend("half"),
            ["an iterator that reads ahead"] = all => ReadAheadAsync(all),
        };

    // Each holds something that depends on how fast its items came.
    private static readonly Dictionary<string, WatchedMap> UnrepeatableMaps = new()
    {
        ["batches, one behind"] = (all, watch) => all
            .Batch(9, Moment * 20).Do(group => watch(group)).SkipLast(1).Select(Joined),
        ["batches, kept while they come fast"] = (all, watch) =>
            KeepWhileFastAsync(all.Batch(9, Moment * 20).Do(group => watch(group))),
        ["Rx buffers, one behind"] = (all, watch) => all
            .Through(rx => rx.Buffer(Moment * 20).Where(some => some.Any())
                .Do(group => watch(group)).SkipLast(1).Select(Joined)),
        ["Rx delays and buffers"] = (all, watch) => all
            .Through(rx => rx.Delay(Moment).Buffer(Moment * 20).Where(some => some.Any())
                .Do(group => watch(group)).Select(Joined)),
    };

    private static int _pingers;

    private delegate IAsyncEnumerable<string> WatchedMap(IAsyncEnumerable<string> all, Action<object> onGroup);

    public static IEnumerable<object[]> TimedCases => CasesOf(TimedMaps.Keys);

    public static IEnumerable<object[]> UnrepeatableCases => CasesOf(UnrepeatableMaps.Keys);

    [Theory, MemberData(nameof(TimedCases))]
    public async Task Through_maps_that_go_by_the_time(string kind, string map)
    {
        var (feed, topic, runs) = (Channel.CreateUnbounded<string>(), new Topic<string>(), new Runs<string>());
        using var client = new App()
            .Get("/", async e =>
            {
                await runs["a"].StartAsync(e, (_, stop) => feed.Reader.ReadAllAsync(stop));
                var events = kind == "run" ? Result.EventStream(runs["a"]) : Result.EventStream(topic);
                return events.MapItems(TimedMaps[map]);
            })
            .CreateClient();
        var (random, received, sent) = (new Random(1), new List<string>(), 0);
        var id = kind == "run" ? null : await topic.GetLastIdAsync();

        // A run's map starts over for each event, which is slow if the map is.
        while (received.Count < (map is "batches" or "batches, taken apart" ? 40 : 12))
        {
            var missing = Math.Max(0, received.Count + (map.Contains("held back") ? 3 : 1) - sent);
            for (var count = random.Next(missing, 4); count > 0; count--)
            {
                feed.Writer.TryWrite($"{sent}");
                await topic.PublishAsync($"{sent++}");
            }

            // It leaves after the first event that is no ping, or else after the next ping.
            using var response = await client.OpenAsync("/", id is null ? [] : [$"Last-Event-ID: {id}"]);
            await using var events = response.Content.ReadEventsAsync<string>().GetAsyncEnumerator();
            var hasMoved = false;
            var lingers = map.StartsWith("pings", StringComparison.Ordinal) && random.Next(2) == 0;
            do
            {
                Assert.True(await events.MoveNextAsync().Soon());
                received.AddRange(events.Current.Data.Split('+').Where(item => item is not ("ping" or "half")));
                (id, hasMoved) = (events.Current.EventId ?? id, hasMoved || events.Current.Data != "ping");
            }
            while (!hasMoved || (lingers && events.Current.Data != "ping"));
        }

        feed.Writer.Complete();
        Assert.Equal(Enumerable.Range(0, received.Count).Select(n => $"{n}"), received);
    }

    [Theory, MemberData(nameof(UnrepeatableCases))]
    public async Task A_client_is_told_if_a_second_run_does_not_come_to_the_same_point(string kind, string map)
    {
        var (feed, topic, run) = (Channel.CreateUnbounded<string>(), new Topic<string>(), new Runs<string>()["a"]);
        var seen = Channel.CreateUnbounded<object>();
        using var client = new App().Get("/", async e =>
        {
            await run.StartAsync(e, (_, stop) => feed.Reader.ReadAllAsync(stop));
            var events = kind == "run" ? Result.EventStream(run) : Result.EventStream(topic);
            return events.MapItems<string>(all => UnrepeatableMaps[map](all, group => seen.Writer.TryWrite(group)));
        }).CreateClient();
        string id;
        using (var response = await client.OpenAsync("/"))
        {
            // Each item is a group of its own.
            foreach (var item in (string[])["1", "2", "3", "4"])
            {
                feed.Writer.TryWrite(item);
                await topic.PublishAsync(item);
                await seen.Reader.ReadAsync().Soon();
            }

            id = (await response.Content.ReadEventsAsync<string>().FirstAsync(one => one.Data == "3").Soon()).EventId;
        }

        feed.Writer.Complete();
        var next = await NextAsync(client, id);

        Assert.Equal(kind == "run" ? "run-end" : "topic-reset", next.EventType);
        Assert.Matches("expired|409", next.Data);
    }

    [Theory, InlineData("run", true), InlineData("topic", true), InlineData("run", false), InlineData("topic", false)]
    public async Task What_comes_before_the_first_item_is_not_grouped_again(string kind, bool isBatch)
    {
        var (feed, topic, run) = (Channel.CreateUnbounded<string>(), new Topic<string>(), new Runs<string>()["a"]);
        using var client = new App().Get("/", async e =>
        {
            await run.StartAsync(e, (_, stop) => feed.Reader.ReadAllAsync(stop));
            var events = kind == "run" ? Result.EventStream(run) : Result.EventStream(topic);
            return events.MapItems<string>(all => isBatch
                ? all.Prepend("head").Batch(4, Moment * 20).Select(Joined)
                : all.Prepend("head").Through(rx => rx.Buffer(Moment * 20).Where(some => some.Any()).Select(Joined)));
        }).CreateClient();
        var last = await NextAsync(client, null);
        Assert.Equal("head", last.Data);

        foreach (var item in (string[])["1", "2", "3"])
        {
            feed.Writer.TryWrite(item);
            await topic.PublishAsync(item);
            using var response = await client.OpenAsync("/", $"Last-Event-ID: {last.EventId}");
            last = await response.Content.ReadEventsAsync<string>().FirstAsync().Soon();

            // An Rx buffer cannot be told where to cut.
            if (!isBatch && last.EventType != "message")
            {
                Assert.Matches("expired|409", last.Data);
                break;
            }

            Assert.Equal(item, last.Data);
        }

        feed.Writer.Complete();
    }

    [Fact]
    public async Task Sampling_hides_nothing_that_a_client_needs()
    {
        var (feed, run) = (Channel.CreateUnbounded<string>(), new Runs<string>()["a"]);
        using var client = new App().Get("/", async e =>
        {
            await run.StartAsync(e, (_, stop) => feed.Reader.ReadAllAsync(stop));
            return Result.EventStream(run).MapItems<string>(all => all.Through(rx => rx.Sample(Moment)));
        }).CreateClient();
        string id = null;

        foreach (var item in (string[])["1", "2", "3", "4"])
        {
            feed.Writer.TryWrite(item);
            var next = await NextAsync(client, id);
            Assert.Equal(item, next.Data);
            id = next.EventId;
        }

        feed.Writer.Complete();
    }

    [Fact]
    public async Task Time_does_not_cut_a_batch_that_is_made_again()
    {
        var isSlow = false;
        var (client, _) = await ServeAsync("run", ["1", "2", "3", "4"], result => result.MapItems<string>(all => all
            .Select(async (string item, CancellationToken stop) =>
            {
                await Task.Delay(isSlow && item == "2" ? Moment * 30 : TimeSpan.Zero, stop);
                return item;
            })
            .Batch(2, isSlow ? Moment * 20 : Waiting.Limit).Select(Joined)));

        using (client)
        {
            var first = await NextAsync(client, null);
            isSlow = true;

            Assert.Equal("1+2", first.Data);
            Assert.StartsWith("3", (await NextAsync(client, first.EventId)).Data);
        }
    }

    private static async IAsyncEnumerable<string> KeepWhileFastAsync(IAsyncEnumerable<IReadOnlyList<string>> batches)
    {
        var (kept, clock) = (new List<string>(), Stopwatch.StartNew());
        await foreach (var batch in batches)
        {
            kept.AddRange(batch);
            if (clock.Elapsed > Moment * 10)
            {
                yield return Joined(kept);
                kept.Clear();
            }

            clock.Restart();
        }
    }

    private static async IAsyncEnumerable<string> ReadAheadAsync(
        IAsyncEnumerable<string> all, [EnumeratorCancellation] CancellationToken stop = default)
    {
        var queue = Channel.CreateUnbounded<string>();
        var reading = all.Select(queue.Writer.TryWrite).CountAsync(stop).AsTask();
        _ = reading.ContinueWith(done => queue.Writer.Complete(done.Exception), TaskScheduler.Default);
        await foreach (var item in queue.Reader.ReadAllAsync(stop))
        {
            yield return await SlowlyAsync(item, stop);
        }
    }

    private static async ValueTask<string> SlowlyAsync(string item, CancellationToken stop)
    {
        await Task.Delay(Moment * 0.7, stop);
        return item;
    }

    private static async IAsyncEnumerable<string> PingsAsync([EnumeratorCancellation] CancellationToken stop = default)
    {
        for (var wait = Interlocked.Increment(ref _pingers) % 3 * Moment; ; wait = Moment)
        {
            await Task.Delay(wait, stop);
            yield return "ping";
        }
    }
}
