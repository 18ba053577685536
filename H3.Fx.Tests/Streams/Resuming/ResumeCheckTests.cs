using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Time.Testing;
using static H3.Fx.Tests.Streams.ResumeHelpers;
using Items = System.Collections.Generic.IAsyncEnumerable<string>;

namespace H3.Fx.Tests.Streams;

/// <summary>A map that goes by more than its items is found out, and its client is told.</summary>
public class ResumeCheckTests
{
    private static readonly string[] Six = ["1", "2", "3", "4", "5", "6"];
    private static readonly EventKey<Queue<string>> HeldKey = new();

    // Each is given the order for its connection, which is all that differs between two of them.
    private static readonly Dictionary<string, Func<Items, Func<string[], string[]>, Items>> Shufflers = new()
    {
        ["parts of an item"] = (all, order) => all.SelectMany(item => order([$"{item}a", $"{item}b"])),
        ["chunks"] = (all, order) => all.Chunk(2).SelectMany(order),
        ["batches"] = (all, order) => all.Batch(2, Waiting.Limit).SelectMany(two => order([.. two])),
        ["timed batches of an iterator"] = (all, order) =>
            TwiceAsync(all).Batch(99, TimeSpan.FromMilliseconds(200)).SelectMany(some => order([.. some, "end"])),
        ["an iterator's chunks"] = (all, order) => TwiceAsync(all).Chunk(2).SelectMany(order),
    };

    public static IEnumerable<object[]> ShufflerCases => CasesOf(Shufflers.Keys);

    [Theory, MemberData(nameof(ShufflerCases))]
    public async Task One_that_makes_the_same_events_in_another_order(string kind, string map)
    {
        var (end, connections) = (new TaskCompletionSource(), 0);
        var (client, start) = await ServeAsync(kind, Six, result =>
        {
            Func<string[], string[]> order = connections++ == 0 ? some => some : some => [.. some.Reverse()];
            return result.MapItems<string>(all => Shufflers[map](all, order));
        }, end: end.Task);

        using (client)
        {
            AssertTold(kind, await NextAsync(client, (await NextAsync(client, start)).EventId));
            end.SetResult();
        }
    }

    [Theory, InlineData("run"), InlineData("topic")]
    public async Task One_that_makes_its_events_at_other_items_than_before(string kind)
    {
        var size = 2;
        var (client, start) = await ServeAsync(kind, Six, result => result
            .MapItems<string>(all => TwiceAsync(all).Chunk(size).Select(Joined)));

        using (client)
        {
            var second = await NextAsync(client, (await NextAsync(client, start)).EventId);
            size = 4;

            Assert.Equal("2a+2b", second.Data);
            AssertTold(kind, await NextAsync(client, second.EventId));
        }
    }

    [Theory, InlineData("run"), InlineData("topic")]
    public async Task A_random_id_counts_in_an_unknown_map_and_not_in_a_known_one(string kind)
    {
        var (known, start) = await ServeAsync(kind, Six, result => result
            .MapItems<string>(all => all.Chunk(2).Select(two => Stamped(Joined(two)))));
        var (unknown, otherStart) = await ServeAsync(kind, Six, result => result
            .MapItems<string>(all => TwiceAsync(all).Select(Stamped)));

        using (known)
        using (unknown)
        {
            Assert.Equal(["1+2", "3+4", "5+6"], (await OneByOneAsync(known, start, 3)).Select(data => data[..3]));
            AssertTold(kind, await NextAsync(unknown, (await NextAsync(unknown, otherStart)).EventId));
        }

        static string Stamped(string item) => $"{item} {Guid.NewGuid()}";
    }

    [Theory, InlineData("run"), InlineData("topic")]
    public async Task What_it_puts_first_may_differ_unless_the_client_has_only_a_part_of_that(string kind)
    {
        var (client, start) = await ServeAsync(kind, Six, result => result
            .MapItems<string>(all => Sources.Of($"{Guid.NewGuid()}", $"{Guid.NewGuid()}").Concat(all)));

        using (client)
        {
            using var response = await client.OpenAsync("/", start is null ? [] : [$"Last-Event-ID: {start}"]);
            var first = await response.Content.ReadEventsAsync<string>().Take(3).ToListAsync().Soon();
            using var again = await client.OpenAsync("/", $"Last-Event-ID: {first[0].EventId}");

            // A map that is reset puts its own events first again.
            AssertTold(kind, await again.Content.ReadEventsAsync<string>().FirstAsync(e => e.Data.Length != 36).Soon());
            Assert.Equal("2", (await NextAsync(client, first[2].EventId)).Data);
        }
    }

    [Theory, InlineData("service"), InlineData("provider"), InlineData("value")]
    public async Task A_lambda_that_keeps_items_with_its_request_loses_none(string place)
    {
        var topic = new Topic<string>();
        using var client = new App()
            .WithServices(services => services.AddScoped(_ => new Queue<string>()))
            .Use((e, next) => next(e.With(HeldKey, new())))
            .Get("/", e => Result.EventStream(topic).MapItems<string>(all => place switch
            {
                "service" => OneBehind(all, e, from => from.Services.GetRequiredService<Queue<string>>()),
                "provider" => OneBehind(all, e.Services, from => from.GetRequiredService<Queue<string>>()),
                _ => OneBehind(all, e, from => from.Get(HeldKey)),
            }))
            .CreateClient();
        var start = await topic.GetLastIdAsync();
        await Task.WhenAll(Six.Select(async item => await topic.PublishAsync(item)));

        Assert.Equal(Six[..^1], await OneByOneAsync(client, start, 5));

        static Items OneBehind<T>(Items all, T owner, Func<T, Queue<string>> find) => all.SelectMany(item =>
        {
            var held = find(owner);
            held.Enqueue(item);
            return held.Count > 1 ? [held.Dequeue()] : Array.Empty<string>();
        });
    }

    [Fact]
    public async Task A_filter_that_only_reads_its_request_keeps_the_topics_own_ids()
    {
        var topic = new Topic<string>();
        using var client = new App().Use((e, next) => next(e.WithUser(new()))).Use(Middleware.Timeout(Waiting.Limit))
            .Get("/", e => Result.EventStream(topic)
                .MapItems<string>(all => all.Where(item => item == e.Path || item == e.User.Identity?.Name)))
            .CreateClient();
        var (start, _) = (await topic.GetLastIdAsync(), await topic.PublishAsync("a"));

        Assert.Equal(await topic.PublishAsync("/"), (await NextAsync(client, start)).EventId);
    }

    [Fact]
    public async Task One_that_stays_silent_on_its_way_back_is_given_fifteen_seconds()
    {
        var (topic, time, connections) = (new Topic<string>(), new FakeTimeProvider(), 0);
        var (stalled, logs) = (new TaskCompletionSource(), new Logs(LogLevel.Information));
        using var client = new App()
            .WithServices(services => services.AddSingleton<TimeProvider>(time))
            .Get("/", _ => Result.EventStream(topic).MapItems<string>(all => StallSecondAsync(all)))
            .CreateClient(host => host.Logging.ClearProviders().AddProvider(logs).AddFilter("H3.Fx", _ => true));
        var (start, _) = (await topic.GetLastIdAsync(), await topic.PublishAsync("1"));

        var next = NextAsync(client, (await NextAsync(client, start)).EventId);
        await stalled.Task.Soon();
        var began = time.GetUtcNow();
        await Polling.UntilAsync(() =>
        {
            time.Advance(TimeSpan.FromSeconds(1));
            return next.IsCompleted;
        });

        AssertTold("topic", await next);
        Assert.True(time.GetUtcNow() - began >= TimeSpan.FromSeconds(15));
        Assert.Contains(logs.Entries, entry => entry.Message.Contains("GET / could not resume"));

        async Items StallSecondAsync(Items all, [EnumeratorCancellation] CancellationToken stop = default)
        {
            var isSilent = ++connections == 2;
            await foreach (var item in all.WithCancellation(stop))
            {
                if (isSilent)
                {
                    stalled.SetResult();
                    continue;
                }

                yield return item;
            }
        }
    }

    private static void AssertTold(string kind, SseItem<string> next)
    {
        Assert.Equal(kind == "run" ? "run-end" : "topic-reset", next.EventType);
        Assert.Contains(kind == "run" ? "409" : "expired", next.Data);
    }
}
