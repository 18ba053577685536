namespace H3.Fx.Benchmarks;

/// <summary>Clients that stay on an event stream and count its events.</summary>
internal sealed class Audience : IDisposable
{
    private readonly Connection _first;

    public Audience(ServerProcess server, string path, int clients)
    {
        Crowd = new(server);
        var request = new Request(path, Header: ("Accept", "text/event-stream")).ToBytes();
        for (var i = 0; i < clients; i++)
        {
            var client = Crowd.Open();
            _first ??= client;
            client.OnBody = bytes => Heard += CountEvents(bytes);
            client.Send(request);
            Crowd.ReadUntil(() => client.IsInBody);
        }

        ArgumentNullException.ThrowIfNull(_first, nameof(clients));
    }

    public Crowd Crowd { get; }

    public long Heard { get; private set; }

    /// <summary>Each event that is counted is one flat object, and no comment or id has a brace.</summary>
    public static int CountEvents(ReadOnlySpan<byte> bytes) => bytes.Count((byte)'}');

    /// <summary>What the first client hears meanwhile.</summary>
    public Content Record(Action publish)
    {
        var (body, counting) = (new List<byte>(), _first.OnBody);
        _first.OnBody += bytes => body.AddRange(bytes);
        publish();
        Crowd.ReadUntil(() => body is [.., (byte)'\n', (byte)'\n']);
        _first.OnBody = counting;
        return Content.OfEvents([.. body]);
    }

    public void Dispose() => Crowd.Dispose();
}
