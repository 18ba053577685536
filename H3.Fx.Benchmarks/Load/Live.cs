using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace H3.Fx.Benchmarks;

/// <summary>A topic against Minimal APIs with a Channel per client: broadcast, latency and memory.</summary>
internal static class Live
{
    private const int Rounds = 7;
    private const int Messages = 500;
    private const int Samples = 1000;

    public static async Task CompareAsync()
    {
        Console.WriteLine("\n| Measure | H3.Fx | Minimal APIs | Ratio |\n| --- | ---: | ---: | ---: |");
        await CompareAsync("One topic to 1,000 clients, deliveries/s", 1000, DeliveriesPerSecondAsync);
        await CompareAsync("Latency of a lone event, p99, µs", 1, LatencyAsync);

        double[] memory = [await HeapPerClientAsync("h3fx"), await HeapPerClientAsync("minimal")];
        Console.WriteLine(
            $"| Heap per idle client, of 10,000, B | {memory[0]:N0} | {memory[1]:N0} | {memory[0] / memory[1]:F2} |");
    }

    private static async Task CompareAsync(string name, int clients, Func<Audience, Task<double>> measure)
    {
        using Audience ours = await Audience.StartAsync("h3fx"), theirs = await Audience.StartAsync("minimal");
        await ours.JoinAsync(clients);
        await theirs.JoinAsync(clients);
        for (var warming = Stopwatch.StartNew(); warming.Elapsed.TotalSeconds < 10;)
        {
            _ = (await measure(ours), await measure(theirs));
        }

        var (a, b) = (new List<double>(), new List<double>());
        for (var round = 0; round < Rounds; round++)
        {
            a.Add(await measure(ours));
            b.Add(await measure(theirs));
        }

        Console.WriteLine($"| {name} | {a.Median():N0} | {b.Median():N0} | {Figures.Ratio(a, b)} |");
    }

    private static async Task<double> DeliveriesPerSecondAsync(Audience audience) =>
        audience.Count * Messages / (await audience.HearAsync(Messages)).TotalSeconds;

    private static async Task<double> LatencyAsync(Audience audience)
    {
        var times = new List<double>();
        while (times.Count < Samples)
        {
            times.Add((await audience.HearAsync(1)).TotalMicroseconds);
            await Task.Delay(1);
        }

        return times.Order().ElementAt(Samples * 99 / 100);
    }

    private static async Task<double> HeapPerClientAsync(string server)
    {
        using var audience = await Audience.StartAsync(server);
        await audience.JoinAsync(1);
        var before = await audience.HeapAsync();
        await audience.JoinAsync(10_000);
        return (await audience.HeapAsync() - before) / 10_000;
    }

    /// <summary>A server and raw sockets that listen to its topic, counting events by their closing braces.</summary>
    private sealed class Audience(ServerProcess server) : IDisposable
    {
        private readonly HttpClient _http = new() { BaseAddress = server.Url };
        private readonly List<Socket> _sockets = [];
        private readonly byte[] _buffer = new byte[64 * 1024];

        public int Count => _sockets.Count;

        public static async Task<Audience> StartAsync(string name) => new(await ServerProcess.StartAsync(name));

        public async Task JoinAsync(int clients)
        {
            for (var i = 0; i < clients; i++)
            {
                var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { ReceiveTimeout = 30_000 };
                _sockets.Add(socket);
                await socket.ConnectAsync(IPAddress.Loopback, server.Url.Port);
                await socket.SendAsync("GET /topic HTTP/1.1\r\nHost: localhost\r\n\r\n"u8.ToArray());
                await socket.ReceiveAsync(_buffer);
            }
        }

        /// <summary>The time from asking for messages to be published until every client has them all.</summary>
        public async Task<TimeSpan> HearAsync(int messages)
        {
            var clock = Stopwatch.StartNew();
            var publishing = _http.GetStringAsync($"/publish/{messages}");
            await Task.Factory.StartNew(() => _sockets.ForEach(socket =>
            {
                for (var left = messages; left > 0;)
                {
                    var count = socket.Receive(_buffer);
                    left -= count > 0
                        ? _buffer.AsSpan(0, count).Count((byte)'}')
                        : throw new IOException("A client was dropped.");
                }
            }), default, TaskCreationOptions.LongRunning, TaskScheduler.Default);
            var elapsed = clock.Elapsed;
            await publishing;
            return elapsed;
        }

        public async Task<double> HeapAsync() => double.Parse(await _http.GetStringAsync("/heap"), provider: null);

        public void Dispose()
        {
            server.Dispose();
            _http.Dispose();
            _sockets.ForEach(socket => socket.Dispose());
        }
    }
}
