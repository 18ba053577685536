using System.ComponentModel;
using System.Net;
using System.Net.Sockets;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace H3.Fx.Benchmarks;

/// <summary>
/// Connections to one server, read by one thread with epoll. Asynchronous sockets would cost the load as much as they
/// cost the server, and wrk cannot count events, run for under a second, or finish what it has begun.
/// </summary>
internal sealed class ConnectionGroup(ServerProcess server) : IDisposable
{
    private const int Add = 1, Readable = 1, Interrupted = 4, MaxEvents = 256, TimeoutMs = 30_000;

    // The size of an epoll_event in ints, and where its data begins. Only x64 packs it.
    private static readonly int Stride = RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 3 : 4;
    private static readonly int Data = Stride - 2;

    private static readonly byte[] Buffer = new byte[256 * 1024];
    private static readonly byte[] WarmUpRequest = new Request("/text").ToBytes();

    private readonly SafeFileHandle _epoll = new(Create(0), ownsHandle: true);
    private readonly int[] _events = new int[MaxEvents * Stride];
    private readonly List<Connection> _connections = [];

    public Connection Open()
    {
        // Closing with a reset leaves no port waiting, of which a run would use too many.
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp)
        {
            NoDelay = true,
            LingerState = new(true, 0),
        };
        var interest = new int[Stride];
        (interest[0], interest[Data]) = (Readable, _connections.Count);
        _connections.Add(new(socket));
        socket.Connect(IPAddress.Loopback, server.Http.BaseAddress!.Port);
        return Control(_epoll, Add, socket.SafeHandle, interest) == 0 ? _connections[^1] : throw new Win32Exception();
    }

    /// <summary>Connections that have each been answered once, so that accepting them is not measured.</summary>
    public List<Connection> Connect(int count)
    {
        var opened = new List<Connection>();
        while (opened.Count < count)
        {
            var connection = Open();
            connection.Send(WarmUpRequest);
            ReadUntil(() => connection.Responses == 1);
            connection.Responses = 0;
            opened.Add(connection);
        }

        return opened;
    }

    /// <summary>Reads until something holds, and fails if that takes half a minute longer than expected.</summary>
    public void ReadUntil(Func<bool> isDone, TimeSpan expected = default)
    {
        // Heartbeats go on arriving when an event has been lost, so they must not look like progress.
        var deadline = Environment.TickCount64 + TimeoutMs + (long)expected.TotalMilliseconds;
        while (!isDone())
        {
            var count = Wait(_epoll, _events, MaxEvents, 1000);
            if (count < 0 && Marshal.GetLastPInvokeError() != Interrupted)
            {
                throw new Win32Exception();
            }

            if (Environment.TickCount64 > deadline)
            {
                throw new TimeoutException($"{server.Name} did not send all that was expected.");
            }

            for (var i = 0; i < count; i++)
            {
                _connections[_events[(i * Stride) + Data]].Read(Buffer);
            }
        }
    }

    public void Dispose()
    {
        _connections.ForEach(connection => connection.Dispose());
        _epoll.Dispose();
    }

    [DllImport("libc", EntryPoint = "epoll_create1")]
    private static extern int Create(int flags);

    [DllImport("libc", EntryPoint = "epoll_ctl", SetLastError = true)]
    private static extern int Control(SafeHandle epoll, int operation, SafeHandle socket, int[] interest);

    [DllImport("libc", EntryPoint = "epoll_wait", SetLastError = true)]
    private static extern int Wait(SafeHandle epoll, [Out] int[] events, int most, int milliseconds);
}
