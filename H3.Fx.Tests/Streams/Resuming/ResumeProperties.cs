using System.Diagnostics;
using System.Reactive.Linq;
using System.Runtime.CompilerServices;
using System.Threading.Channels;
using static H3.Fx.Tests.Streams.ResumeHelpers;
using Items = System.Collections.Generic.IAsyncEnumerable<string>;

namespace H3.Fx.Tests.Streams;

/// <summary>
/// Generated chains of steps that regroup, hold back and delay numbers, but keep them all. A client that keeps breaking
/// off gets each number once, or is told. H3FX_SEED chooses other chains.
/// </summary>
public class ResumeProperties
{
    private const int Numbers = 14;
    private const string Ping = "ping";
    private const string Head = "head";

    private static readonly TimeSpan Moment = TimeSpan.FromMilliseconds(6);

    private static readonly Dictionary<string, Func<Items, Items>> Steps = new()
    {
        ["Select"] = all => all.Select(item => item),
        ["SelectMany"] = all => all.SelectMany(item => item.Split('+')),
        ["Chunk"] = all => all.Chunk(2).Select(Joined),
        ["Batch"] = all => all.Batch(3, Moment).Select(Joined),
        ["SkipLast"] = all => HoldAsync(all, held => held.Count > 1 ? 1 : 0),
        ["Prepend"] = all => all.Prepend(Ping),
        [Head] = all => Sources.Of(Head).Concat(all),
        ["Append"] = all => all.Append(Ping),
        ["pings"] = all => all.MergeWith(PingsAsync()),
        ["Rx buffer"] = all => all.Through(rx => rx.Buffer(Moment).Where(some => some.Count > 0).Select(Joined)),
        ["Rx delay"] = all => all.Through(rx => rx.Delay(Moment)),
        ["Rx buffer, one behind"] = all => all.Through(rx => rx.Buffer(Moment).Where(some => some.Count > 0)
            .Select(Joined).Publish(some => some.SkipLast(1).Merge(some.TakeLast(1)))),
        ["iterator"] = all => HoldAsync(all, held => held.Count),
        ["iterator that keeps each group's rest"] = KeepRestsAsync,
        ["iterator that reads a clock"] = all =>
        {
            var clock = Stopwatch.StartNew();
            return HoldAsync(all, held => held.Count > 3 || clock.Elapsed > Moment ? Restart(clock, held.Count) : 0);
        },
        ["iterator with a timer"] = all => TimerAsync(all),
        ["lambda that holds"] = all =>
        {
            var rest = Ping;
            return all.Append(Ping).Select(item => ((item, rest) = (rest, item)).item);
        },
    };

    private static readonly string[] NeedNoEnd =
        ["Select", "SelectMany", "Batch", "Prepend", "pings", "Rx buffer", "Rx delay"];

    [Theory, InlineData("run"), InlineData("topic")]
    public async Task A_client_gets_each_item_once_or_is_told(string kind)
    {
        var random = new Random(Seeded.Seed);
        var names = Steps.Keys.ToArray();
        var chains = names.Select(name => new[] { name })
            .Concat(names.Select(name => new[] { Head, name }))
            .Concat(Enumerable.Range(0, 20).Select(_ => random.GetItems(NeedNoEnd, 3)))
            .Concat(Enumerable.Range(0, 80).Select(_ => random.GetItems(names, random.Next(2, 4))))
            .Select(chain => (Chain: chain, Seed: random.Next())).ToList();
        var exact = 0;

        await Parallel.ForEachAsync(chains, new ParallelOptions { MaxDegreeOfParallelism = 8 }, async (one, _) =>
        {
            var (numbers, log, isTold) = await ReadAsync(kind, one.Chain, new(one.Seed));
            var isRight = numbers.Distinct().Count() == numbers.Count && (isTold || numbers.Count == Numbers)
                && RepeatsNoHead(one.Chain, log, isTold)
                && !(isTold && one.Chain is [var only] && NeedNoEnd.Contains(only));
            Assert.True(isRight, $"H3FX_SEED={Seeded.Seed}: {string.Join(", ", one.Chain)} gave\n{log}");
            Interlocked.Add(ref exact, isTold ? 0 : 1);
        });

        Assert.InRange(exact, chains.Count / 4, chains.Count - 1);
    }

    // A topic's map that is reset puts its own events first again.
    private static bool RepeatsNoHead(string[] chain, string log, bool isTold) =>
        isTold || log.AsSpan().Count(Head) <= chain.Count(Head);

    private static async Task<(List<int> Numbers, string Log, bool IsTold)> ReadAsync(
        string kind, string[] chain, Random random)
    {
        var (topic, run) = (new Topic<string>(), new Runs<string>()["a"]);
        var pauses = random.GetItems([0, 0, 1, 2], Numbers);
        var isOneMap = random.Next(2) == 0;
        using var client = new App().Get("/", async e =>
        {
            await run.StartAsync(e, (_, _) => NumbersAsync(pauses));
            Result events = kind == "run" ? Result.EventStream(run) : Result.EventStream(topic);

            // A topic has no end, at which the steps would give up what they hold.
            events = kind == "run" ? events : events.MapItems<string>(all => chain.All(NeedNoEnd.Contains)
                ? all.Where(item => item != "end")
                : all.TakeWhile(item => item != "end"));
            return isOneMap
                ? events.MapItems<string>(all => chain.Aggregate(all, (items, step) => Steps[step](items)))
                : chain.Aggregate(events, (result, step) => result.MapItems(Steps[step]));
        }).CreateClient();
        var (id, numbers, log) = (kind == "run" ? null : await topic.GetLastIdAsync(), new List<int>(), "");
        var publishing = NumbersAsync(pauses).Append("end").Select(PublishAsync).CountAsync().AsTask();

        while (numbers.Count < Numbers || kind == "run")
        {
            using var response = await client.OpenAsync("/", id is null ? [] : [$"Last-Event-ID: {id}"]);
            using var stop = new CancellationTokenSource(Waiting.Limit);
            await using var events = response.Content.ReadEventsAsync<string>().GetAsyncEnumerator(stop.Token);
            for (var left = random.Next(1, 4); left > 0 && (numbers.Count < Numbers || kind == "run");)
            {
                var read = events.MoveNextAsync().AsTask();
                await read.Quietly();
                var next = read is { IsCompletedSuccessfully: true, Result: true }
                    ? events.Current
                    : new($"{read.Status}", "the end");
                (id, log) = (next.EventId ?? id, $"{log} {next.Data} <{next.EventId}>");
                if (next.EventType != "message")
                {
                    await publishing;
                    return (numbers, log, next.EventType == "topic-reset" || next.Data.Contains("409"));
                }

                var got = next.Data.Split('+').Where(item => item is not (Ping or Head)).Select(int.Parse).ToList();
                numbers.AddRange(got);
                left -= Math.Min(got.Count, 1);
            }

            log += "\n";
        }

        await publishing;
        return (numbers, log, false);

        async ValueTask<string> PublishAsync(string item, CancellationToken stop) =>
            await topic.PublishAsync(item, cancellationToken: stop);
    }

    private static async Items NumbersAsync(int[] pauses)
    {
        foreach (var (number, pause) in pauses.Index())
        {
            await Task.Delay(Moment * pause);
            yield return $"{number}";
        }
    }

    private static int Restart(Stopwatch clock, int result)
    {
        clock.Restart();
        return result;
    }

    private static async Items PingsAsync()
    {
        for (var count = 0; count < 8; count++)
        {
            await Task.Delay(Moment);
            yield return Ping;
        }
    }

    private static async Items HoldAsync(Items all, Func<List<string>, int> due)
    {
        var held = new List<string>();
        await foreach (var item in all)
        {
            held.Add(item);
            if (due(held) is > 0 and var count)
            {
                yield return Joined(held[..count]);
                held.RemoveRange(0, count);
            }
        }

        yield return Joined(held.Append(Ping));
    }

    private static async Items KeepRestsAsync(Items all)
    {
        var rests = new List<string> { Ping };
        await foreach (var parts in all.Select(item => item.Split('+')))
        {
            rests.AddRange(parts[1..]);
            yield return parts[0];
        }

        yield return Joined(rests);
    }

    // At each tick it gives all but its newest item, or else a ping.
    private static async Items TimerAsync(Items all, [EnumeratorCancellation] CancellationToken stop = default)
    {
        var held = Channel.CreateUnbounded<string>();
        var reading = all.Select(held.Writer.TryWrite).CountAsync(stop).AsTask();
        try
        {
            while (await Task.WhenAny(reading, Task.Delay(Moment, stop)) != reading && !stop.IsCancellationRequested)
            {
                yield return Joined(Take(held.Reader.Count - 1).DefaultIfEmpty(Ping));
            }
        }
        finally
        {
            await reading;
        }

        yield return Joined(Take(held.Reader.Count).Append(Ping));

        List<string> Take(int count) =>
            [.. Enumerable.Range(0, Math.Max(0, count)).Select(_ => held.Reader.TryRead(out var item) ? item : "")];
    }
}
