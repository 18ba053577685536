using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.ServerSentEvents;
using System.Net.Sockets;
using System.Runtime.CompilerServices;
using StackExchange.Redis;

namespace H3.Fx.Benchmarks;

/// <summary>Runs that one node produces and another serves, through a Redis on loopback.</summary>
internal static class RunsBenchmark
{
    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan Measured = TimeSpan.FromSeconds(10);

    public static Task ServeAsync(string redis, string[] args)
    {
        var runs = new Runs<string>(new() { Store = new RedisTopicStore(redis) });
        return new App()
            .Get("/text", _ => "up")
            .Put("/runs/:id", From.Route("id"), From.Query<int>("pause"), From.Event, async (id, pause, e) =>
                $"{await runs[id].StartAsync(e, (_, stop) => TokensAsync(pause, stop))}")
            .Put("/filled/:id", From.Route("id"), From.Query<int>("count"), From.Query<int>("size"), From.Event,
                async (id, count, size, e) =>
                {
                    var items = Enumerable.Repeat(new string('x', size), count);
                    await runs[id].StartAsync(e, (_, _) => items.ToAsyncEnumerable());
                    return $"{await runs[id].CountAsync()}";
                })
            .Get("/held", _ => $"{GC.GetTotalMemory(forceFullCollection: true)}")
            .Get("/runs/:id", e => Result.EventStream(runs[e.Params["id"]]))
            .RunAsync(args);
    }

    public static Task RunAsync(int count, int tokensPerSecond) =>
        WithNodesAsync((producer, consumer, redis) =>
            MeasureAsync(producer, consumer, redis, count, 1000 / tokensPerSecond));

    public static async Task WithNodesAsync(Func<ServerProcess, ServerProcess, IServer, Task> measure)
    {
        var port = FreePort();
        using var redis = Process.Start(new ProcessStartInfo(
            "redis-server", ["--bind", "127.0.0.1", "--port", $"{port}", "--save", "", "--loglevel", "warning"])
        {
            RedirectStandardOutput = true,
        })!;
        try
        {
            await using var admin =
                await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port},allowAdmin=true,abortConnect=false");
            using var producer = Node(port, core: 0);
            using var consumer = Node(port, core: 1);
            await measure(producer, consumer, admin.GetServers()[0]);
        }
        finally
        {
            redis.Kill();
        }
    }

    private static async Task MeasureAsync(
        ServerProcess producer, ServerProcess consumer, IServer redis, int count, int pause)
    {
        using var done = new CancellationTokenSource();
        var delays = new ConcurrentQueue<double>();
        var listeners = new List<Task>();
        for (var id = 0; id < count; id++)
        {
            (await producer.Http.PutAsync($"/runs/{id}?pause={pause}", null)).EnsureSuccessStatusCode();
            listeners.Add(ListenAsync(await consumer.Http.GetStreamAsync($"/runs/{id}"), delays, done.Token));
        }

        await Task.Delay(WarmUp);
        await redis.ExecuteAsync("CONFIG", "RESETSTAT");
        delays.Clear();
        await Task.Delay(Measured);
        var (sorted, stats) = (delays.Order().ToArray(), (await redis.InfoAsync("commandstats"))[0].ToDictionary());
        await done.CancelAsync();
        await Task.WhenAll(listeners).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        double PerToken(Func<string, bool> isCounted) => stats.Where(stat => isCounted(stat.Key))
            .Sum(stat => double.Parse(stat.Value.Split('=', ',')[1], CultureInfo.InvariantCulture)) / sorted.Length;
        Console.WriteLine(FormattableString.Invariant($"""
            {count} runs, {sorted.Length / Measured.TotalSeconds:N0} tokens a second in all
            Commands sent per token: {PerToken(name => name.Contains("eval") || name.Contains("publish")):F2}
            Writes per token: {PerToken(name => name.EndsWith("xadd", StringComparison.Ordinal)):F2}
            Delay: median {sorted[sorted.Length / 2]:F1} ms, p99 {sorted[sorted.Length * 99 / 100]:F1} ms
            """));
    }

    // All processes on a machine share this clock.
    private static async IAsyncEnumerable<string> TokensAsync(
        int pause, [EnumeratorCancellation] CancellationToken stop)
    {
        using var pace = new PeriodicTimer(TimeSpan.FromMilliseconds(pause));
        while (await pace.WaitForNextTickAsync(stop))
        {
            yield return $"{Stopwatch.GetTimestamp()}";
        }
    }

    private static async Task ListenAsync(Stream body, ConcurrentQueue<double> delays, CancellationToken done)
    {
        await using var owned = body;
        await foreach (var token in SseParser.Create(body).EnumerateAsync(done))
        {
            delays.Enqueue(Stopwatch.GetElapsedTime(long.Parse(token.Data, null)).TotalMilliseconds);
        }
    }

    private static ServerProcess Node(int redis, int core) => new(
        "runs",
        [
            "taskset", "-c", $"{core}", Environment.ProcessPath!, "serve", "runs", $"127.0.0.1:{redis}",
            "--urls=http://127.0.0.1:0",
        ]);

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }
}
