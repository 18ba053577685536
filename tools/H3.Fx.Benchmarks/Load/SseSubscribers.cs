namespace H3.Fx.Benchmarks;

/// <summary>Clients that stay on an event stream and count its events.</summary>
internal sealed class SseSubscribers : IDisposable
{
    private readonly Connection _first;

    public SseSubscribers(ServerProcess server, string path, int clients)
    {
        Connections = new(server);
        var request = new Request(path, Header: ("Accept", "text/event-stream")).ToBytes();
        for (var i = 0; i < clients; i++)
        {
            var client = Connections.Open();
            _first ??= client;
            client.OnBody = bytes => EventsReceived += CountEvents(bytes);
            client.Send(request);
            Connections.ReadUntil(() => client.IsInBody);
        }

        ArgumentNullException.ThrowIfNull(_first, nameof(clients));
    }

    public ConnectionGroup Connections { get; }

    public long EventsReceived { get; private set; }

    /// <summary>Each event that is counted is one flat object, and no comment or id has a brace.</summary>
    public static int CountEvents(ReadOnlySpan<byte> bytes) => bytes.Count((byte)'}');

    /// <summary>What the first client receives for one publish.</summary>
    public ResponseContent Record(Action publish)
    {
        var (body, counting) = (new List<byte>(), _first.OnBody);
        _first.OnBody += bytes => body.AddRange(bytes);
        publish();
        Connections.ReadUntil(() => body is [.., (byte)'\n', (byte)'\n']);
        _first.OnBody = counting;
        return ResponseContent.OfEvents([.. body]);
    }

    public void Dispose() => Connections.Dispose();
}
