using System.Diagnostics;
using System.Globalization;
using System.Net.ServerSentEvents;
using StackExchange.Redis;

namespace H3.Fx.Benchmarks;

/// <summary>What many listeners of one stored run cost its store, its node and the node's other runs.</summary>
internal static class ReplayBenchmark
{
    private const int Listeners = 1000;
    private const int Stalled = 200;
    private const int Items = 3000;
    private const int ItemBytes = 1000;

    public static async Task MeasureAsync(ServerProcess producer, ServerProcess consumer, IServer redis)
    {
        await PutAsync(producer, $"/filled/large?count={Items}&size={ItemBytes}");
        await PutAsync(producer, "/filled/tokens?count=1000000&size=2");
        await MeasureStalledAsync(consumer);
        await MeasureReplaysAsync(consumer, redis);
    }

    private static async Task MeasureStalledAsync(ServerProcess node)
    {
        await DrainAsync(node, "/runs/tokens");
        await Task.Delay(TimeSpan.FromSeconds(25));
        var before = node.GetNumber("/held");
        var stalled = await Task.WhenAll(
            Enumerable.Range(0, Stalled).Select(_ => node.Http.GetStreamAsync("/runs/tokens")));
        await Task.Delay(TimeSpan.FromSeconds(10));
        var each = (node.GetNumber("/held") - before) / Stalled;
        Print($"{Stalled} stalled listeners of a million tokens: {each / 1024} KiB each");
        Array.ForEach(stalled, body => body.Dispose());
    }

    private static async Task MeasureReplaysAsync(ServerProcess node, IServer redis)
    {
        await PutAsync(node, "/runs/healthy?pause=50");
        await using var healthy = await node.Http.GetStreamAsync("/runs/healthy");
        var (sent, memory) = (await StatAsync(redis, "total_net_output_bytes"), await StatAsync(redis, "used_memory"));
        var (peak, tokens, began) = (memory, 0, Stopwatch.GetTimestamp());
        var replays = Task.WhenAll(Enumerable.Range(0, Listeners).Select(_ => DrainAsync(node, "/runs/large")));
        await foreach (var token in SseParser.Create(healthy).EnumerateAsync().TakeWhile(_ => !replays.IsCompleted))
        {
            tokens += token.EventType == "message"
                ? 1
                : throw new IOException($"The healthy run has ended: {token.Data}");
            peak = tokens % 10 == 0 ? Math.Max(peak, await StatAsync(redis, "used_memory")) : peak;
        }

        await replays;
        var seconds = Stopwatch.GetElapsedTime(began).TotalSeconds;
        var readings = (double)(await StatAsync(redis, "total_net_output_bytes") - sent) / (Items * ItemBytes);
        Print($"{Listeners} replays of 3 MB: {seconds:F1} s, in which Redis sent {readings:F2} times the run");
        Print($"Redis's memory: at most {(double)peak / memory:F2} times what it was");
        Print($"A run of 20 tokens a second on that node gave {tokens / seconds:F1}");
    }

    private static async Task DrainAsync(ServerProcess node, string path)
    {
        await using var body = await node.Http.GetStreamAsync(path);
        var (buffer, total) = (new byte[64 * 1024], 0L);
        for (int count; (count = await body.ReadAsync(buffer)) > 0;)
        {
            total += count;
        }

        if (total < Items * ItemBytes)
        {
            throw new IOException($"{path} has ended after {total} bytes.");
        }
    }

    private static async Task PutAsync(ServerProcess node, string path) =>
        (await node.Http.PutAsync(path, null)).EnsureSuccessStatusCode();

    private static async Task<long> StatAsync(IServer redis, string name) => long.Parse(
        (await redis.InfoAsync()).SelectMany(section => section).First(stat => stat.Key == name).Value,
        CultureInfo.InvariantCulture);

    private static void Print(FormattableString line) => Console.WriteLine(FormattableString.Invariant(line));
}
