using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Benchmarks;

/// <summary>Connections on loopback that abort, stall or fail at random points must leave nothing behind.</summary>
internal static class Soak
{
    private const int Connections = 20_000;
    private const int WarmUp = 2000;
    private const int Concurrency = 200;
    private const int HeapSlack = 4 << 20;

    private static readonly string[] Ends = ["completes", "throws", "stalls", "endless"];

    public static async Task RunAsync()
    {
        using var deadline = new CancellationTokenSource(TimeSpan.FromMinutes(8));
        using var file = new FileStream(
            Path.GetTempFileName(), FileMode.Open, FileAccess.Write, FileShare.Read, 0, FileOptions.DeleteOnClose);
        file.SetLength(1 << 20);
        var app = new SoakApp(file.Name);
        await using var server = await app.App.StartAsync(
            [
                "--H3Fx:WriteTimeout=00:00:00.2",
                "--H3Fx:PushBufferCapacity=64",
                "--Logging:LogLevel:Default=None",
                "--Logging:LogLevel:Microsoft.AspNetCore=None"
            ],
            builder =>
                builder.Services.Configure<SocketTransportOptions>(
                    options => options.CreateBoundListenSocket = SmallBuffer));

        await LoadAsync(server.Url.Port, Enumerable.Range(0, WarmUp), deadline.Token);
        var before = await SettleAsync(app, _ => false, seconds: 3);
        await LoadAsync(server.Url.Port, Enumerable.Range(WarmUp, Connections), deadline.Token);
        var after = await SettleAsync(app, now => now.IsBackAt(before), seconds: 120);

        Console.WriteLine(
            $"Outcomes: {string.Join(", ", app.Outcomes.OrderBy(p => p.Key).Select(p => $"{p.Key} {p.Value}"))}");
        Console.WriteLine(
            $"Before: {before}\nAfter:  {after}\n{(after.IsBackAt(before) ? "Back at the baseline." : "LEAK")}");
        Environment.ExitCode = after.IsBackAt(before) ? 0 : 1;
    }

    // So that a stalled client holds the server back after kilobytes, not megabytes.
    private static Socket SmallBuffer(EndPoint endpoint)
    {
        var socket = SocketTransportOptions.CreateDefaultBoundListenSocket(endpoint);
        socket.SendBufferSize = 16 * 1024;
        return socket;
    }

    private static Task LoadAsync(int port, IEnumerable<int> seeds, CancellationToken deadline) =>
        Parallel.ForEachAsync(
            seeds,
            new ParallelOptions { MaxDegreeOfParallelism = Concurrency, CancellationToken = deadline },
            (seed, token) => MisbehaveAsync(port, new Random(seed), token));

    private static async ValueTask MisbehaveAsync(int port, Random random, CancellationToken deadline)
    {
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { ReceiveBufferSize = 16 * 1024 };
        socket.LingerState = new(enable: random.Next(2) == 0, seconds: 0);
        await socket.ConnectAsync(IPAddress.Loopback, port, deadline);

        var kind = SoakApp.Kinds[random.Next(SoakApp.Kinds.Count)];
        var upload = kind == "echo" ? $"Content-Length: 1000\r\n\r\n{new string('u', random.Next(1001))}" : "\r\n";
        var path = $"/{kind}/{Ends[random.Next(Ends.Length)]}/{random.Next(40)}";
        var request = $"GET {path} HTTP/1.1\r\nHost: soak\r\nConnection: close\r\n{upload}";
        await socket.SendAsync(Encoding.ASCII.GetBytes(request), deadline);

        using var readTimeout = CancellationTokenSource.CreateLinkedTokenSource(deadline);
        readTimeout.CancelAfter(500);
        try
        {
            var buffer = new byte[4096];
            for (var wanted = random.Next(100_000); wanted > 0
                && await socket.ReceiveAsync(buffer, readTimeout.Token) is > 0 and var count;)
            {
                wanted -= count;
            }

            await Task.Delay(random.Next(4) == 0 ? 500 : 0, deadline);
        }
        catch (Exception exception) when (exception is SocketException or OperationCanceledException)
        {
            // The server broke the transfer or the source stalled, as the seed intended.
        }
    }

    /// <summary>Kestrel and the array pool give idle buffers back only after a while, hence the wait.</summary>
    private static async Task<Census> SettleAsync(SoakApp app, Func<Census, bool> isSettled, int seconds)
    {
        while (true)
        {
            await Task.Delay(1000);
            var census = new Census(OpenDescriptors(), app.LiveSources, GC.GetTotalMemory(true));
            if (--seconds == 0 || isSettled(census))
            {
                return census;
            }
        }
    }

    // The runtime keeps open each assembly that it loads, and loads some only when a rare path first runs.
    private static int OpenDescriptors() => new DirectoryInfo("/proc/self/fd")
        .EnumerateFileSystemInfos()
        .Count(descriptor => Path.GetExtension(descriptor.LinkTarget) is not (".dll" or ".pdb"));

    private sealed record Census(int Descriptors, int LiveSources, long HeapBytes)
    {
        public bool IsBackAt(Census baseline) =>
            Descriptors <= baseline.Descriptors && LiveSources == 0 && HeapBytes <= baseline.HeapBytes + HeapSlack;
    }
}
