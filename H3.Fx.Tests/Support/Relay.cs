using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace H3.Fx.Tests.Support;

/// <summary>
/// One loopback address in front of a server of the test's own, as a load balancer or a slow link is.
/// </summary>
internal sealed class Relay : IAsyncDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly ConcurrentBag<TcpClient> _sockets = [];

    public Relay(int port)
    {
        Port = port;
        _listener.Start();
        _ = AcceptAsync();
    }

    public string Address => $"{_listener.LocalEndpoint}";

    /// <summary>Where new connections go. Those that are open stay where they are.</summary>
    public int Port { get; set; }

    /// <summary>How fast the server's replies may flow on each connection, or null for no limit.</summary>
    public int? BytesPerSecond { get; init; }

    public void CutAll()
    {
        while (_sockets.TryTake(out var socket))
        {
            socket.Dispose();
        }
    }

    public ValueTask DisposeAsync()
    {
        _listener.Dispose();
        CutAll();
        return default;
    }

    private static async Task CopyAsync(TcpClient from, TcpClient to, int? bytesPerSecond)
    {
        var buffer = new byte[256 * 1024];
        for (int count; (count = await from.GetStream().ReadAsync(buffer)) > 0;)
        {
            await to.GetStream().WriteAsync(buffer.AsMemory(0, count));
            await Task.Delay(TimeSpan.FromSeconds((double)count / bytesPerSecond ?? 0));
        }
    }

    private async Task AcceptAsync()
    {
        while (true)
        {
            _ = RelayAsync(await _listener.AcceptTcpClientAsync());
        }
    }

    private async Task RelayAsync(TcpClient accepted)
    {
        using var client = accepted;
        using var server = new TcpClient { NoDelay = client.NoDelay = true };
        _sockets.Add(client);
        await server.ConnectAsync(IPAddress.Loopback, Port);
        await Task.WhenAny(CopyAsync(client, server, null), CopyAsync(server, client, BytesPerSecond));
    }
}
