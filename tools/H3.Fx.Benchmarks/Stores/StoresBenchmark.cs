using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net.ServerSentEvents;

namespace H3.Fx.Benchmarks;

/// <summary>Redis and PostgreSQL side by side, each with a node that publishes and another that serves.</summary>
internal sealed class StoresBenchmark(
    StoreUnderTest store, ServerProcess producer, ServerProcess consumer, double scale)
{
    private const int RunCount = 500;

    /// <summary>The scale multiplies every duration.</summary>
    public static async Task RunAsync(double scale)
    {
        CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
        Func<StoreServers, Task<StoreUnderTest>>[] setups =
        [
            servers => servers.StartRedisAsync(),
            servers => servers.StartPostgresAsync(isPooled: false),
            servers => servers.StartPostgresAsync(isPooled: true),
        ];
        var columns = new List<(string Name, string Value)[]>();
        foreach (var start in setups)
        {
            using var servers = new StoreServers();
            var store = await start(servers);
            using var producer = Node(store, core: 0);
            using var consumer = Node(store, core: 1);
            Console.Error.WriteLine($"Measuring: {store.Title}");
            columns.Add(await new StoresBenchmark(store, producer, consumer, scale).MeasureAsync());
        }

        var rows = columns[0]
            .Select((row, index) => $"| {row.Name} | {string.Join(" | ", columns.Select(it => it[index].Value))} |")
            .ToList();
        rows.Insert(1, "| --- | ---: | ---: | ---: |");
        rows.ForEach(Console.WriteLine);
    }

    private static ServerProcess Node(StoreUnderTest store, int core) => new(
        "store",
        [
            "taskset", "-c", $"{core}", Environment.ProcessPath!, "serve", "store", store.Kind, store.Address,
            "--urls=http://127.0.0.1:0",
        ]);

    private static string Spread(double[] delays)
    {
        Array.Sort(delays);
        return $"{delays[delays.Length / 2]:F1} / {delays[delays.Length * 99 / 100]:F1}";
    }

    private async Task<(string, string)[]> MeasureAsync()
    {
        await FloodAsync(64);
        return
        [
            ("", store.Title),
            ("Publishes a second to one topic, one at a time", await FloodAsync(1)),
            ("The same, 64 at a time", await FloodAsync(64)),
            ("To a client on another node, median / p99 ms", await DelayAsync("plain")),
            ("The same, in a transaction", store.Kind == "redis" ? "" : await DelayAsync("committed")),
            .. await RunsAsync(),
        ];
    }

    private int Milliseconds(int seconds) => (int)(seconds * 1000 * scale);

    private async Task<string> FloodAsync(int publishers)
    {
        var rate = await producer.Http.GetStringAsync($"/flood?ms={Milliseconds(3)}&publishers={publishers}");
        return $"{long.Parse(rate, null):N0}";
    }

    private async Task<string> DelayAsync(string topic)
    {
        await using var clients = new Clients(consumer.Http);
        await clients.AddAsync($"/topics/{topic}");
        await producer.Http.GetStringAsync($"/paced/{topic}?ms={Milliseconds(2)}");
        clients.Delays.Clear();
        await producer.Http.GetStringAsync($"/paced/{topic}?ms={Milliseconds(6)}");

        // The slowest must be counted too.
        await Task.Delay(Milliseconds(1));
        return Spread([.. clients.Delays]);
    }

    private async Task<(string, string)[]> RunsAsync()
    {
        await using var clients = new Clients(consumer.Http);
        await Parallel.ForAsync(0, RunCount, new ParallelOptions { MaxDegreeOfParallelism = 50 }, async (id, stop) =>
        {
            (await producer.Http.PutAsync($"/runs/{id}", null, stop)).EnsureSuccessStatusCode();
            await clients.AddAsync($"/runs/{id}");
        });
        await Task.Delay(Milliseconds(10));

        var before = await store.CountAsync();
        clients.Delays.Clear();
        var clock = Stopwatch.StartNew();
        await Task.Delay(Milliseconds(10));
        var (delays, seconds) = (clients.Delays.ToArray(), clock.Elapsed.TotalSeconds);
        var transactions = await store.CountAsync() - before;
        return
        [
            ($"{RunCount} runs: tokens a second in all", $"{delays.Length / seconds:N0}"),
            ("Transactions, or commands, for each token", $"{(double)transactions / delays.Length:F3}"),
            ("A token to a client on another node, median / p99 ms", Spread(delays)),
        ];
    }

    /// <summary>Event streams, and how old each of their events was when it came.</summary>
    private sealed class Clients(HttpClient http) : IAsyncDisposable
    {
        private readonly CancellationTokenSource _done = new();
        private readonly ConcurrentQueue<Task> _listening = [];

        public ConcurrentQueue<double> Delays { get; } = [];

        public async Task AddAsync(string path) => _listening.Enqueue(ListenAsync(await http.GetStreamAsync(path)));

        /// <summary>A client that has failed or been cut off spoils the figures, so that is thrown.</summary>
        public async ValueTask DisposeAsync()
        {
            var ended = _listening.FirstOrDefault(client => client.IsCompleted);
            await _done.CancelAsync();
            await Task.WhenAll(_listening).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _done.Dispose();
            if (ended is not null)
            {
                throw new IOException("A client's stream ended early.", ended.Exception);
            }
        }

        private async Task ListenAsync(Stream body)
        {
            await using var owned = body;
            await foreach (var item in SseParser.Create(body).EnumerateAsync(_done.Token).Where(it => it.Data != ""))
            {
                Delays.Enqueue(Stopwatch.GetElapsedTime(long.Parse(item.Data, null)).TotalMilliseconds);
            }
        }
    }
}
