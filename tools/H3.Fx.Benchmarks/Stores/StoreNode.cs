using System.Diagnostics;
using System.Runtime.CompilerServices;
using Npgsql;

namespace H3.Fx.Benchmarks;

/// <summary>A node on Redis or PostgreSQL. Each message is the machine's time when it was made.</summary>
internal static class StoreNode
{
    public static Task ServeAsync(string kind, string address, string[] args)
    {
        TopicStore store = kind == "redis" ? new RedisTopicStore(address) : new PostgresTopicStore(address);
        var source = kind == "redis" ? null : NpgsqlDataSource.Create($"{address};No Reset On Close=true");
        var (topics, runs) = (new Topics<string>(new() { Store = store }), new Runs<string>(new() { Store = store }));
        var length = From.Query<int>("ms");
        return new App()
            .Get("/text", _ => "up")
            .Get("/flood", length, From.Query<int>("publishers"), async (ms, publishers) =>
                $"{await RepeatAsync(ms, publishers, () => topics["flood"].PublishAsync(Now()))}")
            .Get("/paced/plain", length, ms => PaceAsync(ms, () => topics["plain"].PublishAsync(Now())))
            .Get("/paced/committed", length, ms => PaceAsync(ms, () => CommitAsync(source!, topics["committed"])))
            .Get("/topics/:name", e => Result.EventStream(topics[e.Params["name"]]))
            .Put("/runs/:id", async e => $"{await runs[e.Params["id"]].StartAsync(e, (_, stop) => TokensAsync(stop))}")
            .Get("/runs/:id", e => Result.EventStream(runs[e.Params["id"]]))
            .RunAsync(args);
    }

    private static string Now() => $"{Stopwatch.GetTimestamp()}";

    /// <summary>Gives how many were done in a second.</summary>
    private static async Task<long> RepeatAsync(int milliseconds, int atOnce, Func<Task> publish)
    {
        var (clock, count) = (Stopwatch.StartNew(), 0L);
        await Task.WhenAll(Enumerable.Range(0, atOnce).Select(async _ =>
        {
            for (; clock.ElapsedMilliseconds < milliseconds; Interlocked.Increment(ref count))
            {
                await publish();
            }
        }));
        return (long)(count / clock.Elapsed.TotalSeconds);
    }

    // The pauses are random, so that they fall in step with no poll.
    private static async Task<string> PaceAsync(int milliseconds, Func<Task> publish) =>
        $"{await RepeatAsync(milliseconds, 4, async () =>
        {
            await Task.Delay(Random.Shared.Next(60));
            await publish();
        })}";

    private static async Task CommitAsync(NpgsqlDataSource source, Topic<string> topic)
    {
        await using var connection = await source.OpenConnectionAsync();
        await using var transaction = await connection.BeginTransactionAsync();
        await topic.PublishAsync(Now(), transaction);
        await transaction.CommitAsync();
    }

    private static async IAsyncEnumerable<string> TokensAsync([EnumeratorCancellation] CancellationToken stop)
    {
        using var pace = new PeriodicTimer(TimeSpan.FromMilliseconds(50));
        while (await pace.WaitForNextTickAsync(stop))
        {
            yield return Now();
        }
    }
}
