using System.Text;

namespace H3.Fx.Benchmarks;

/// <summary>WebSockets that each send a short text, and send it again when it comes back.</summary>
internal sealed class Echo(ServerProcess server, int sockets) : Load(server)
{
    private const byte Text = 0x81, Ping = 0x89, Pong = 0x8A;

    private static readonly byte[] Message =
        Frame(Text, """{"type":"typing","room":"café","from":"Zoë Müller","text":"See you at \"six\""}"""u8);

    private static readonly byte[] Upgrade = Encoding.ASCII.GetBytes(
        "GET /socket HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
        + $"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {Convert.ToBase64String(new byte[16])}\r\n\r\n");

    public override ResponseContent Sample()
    {
        using var group = new ConnectionGroup(Server);
        byte[]? echo = null;
        Open(group, (_, text) => echo = text).Send(Message);
        group.ReadUntil(() => echo is not null);
        return new(isJson: false, echo!);
    }

    public override Round Run(TimeSpan length)
    {
        using var group = new ConnectionGroup(Server);
        var (sent, echoed, isOver) = (0L, 0L, false);
        var clients = Enumerable.Range(0, sockets).Select(_ => Open(group, (client, _) =>
        {
            echoed++;
            SendNext(client);
        })).ToList();
        return Measure(clock =>
        {
            clients.ForEach(SendNext);
            group.ReadUntil(() => (isOver = clock.Elapsed >= length) && echoed == sent, length);
            return echoed;
        });

        void SendNext(Connection client)
        {
            if (!isOver)
            {
                sent++;
                client.Send(Message);
            }
        }
    }

    // Every frame here is whole and under 126 bytes, so its second byte is its length.
    private static Connection Open(ConnectionGroup group, Action<Connection, byte[]> onText)
    {
        var (client, unread) = (group.Open(), new List<byte>());
        client.OnBody = bytes =>
        {
            unread.AddRange(bytes);
            while (unread is [var kind, var size, ..] && unread.Count >= 2 + size)
            {
                byte[] payload = [.. unread.Slice(2, size)];
                unread.RemoveRange(0, 2 + size);
                switch (kind)
                {
                    case Text:
                        onText(client, payload);
                        break;
                    case Ping:
                        client.Send(Frame(Pong, payload));
                        break;
                    case not Pong:
                        throw new IOException($"The server sent a frame of kind {kind:X2}.");
                }
            }
        };
        client.Send(Upgrade);
        group.ReadUntil(() => client.IsInBody);
        return client;
    }

    private static byte[] Frame(byte kind, ReadOnlySpan<byte> payload)
    {
        byte[] mask = [0x12, 0x34, 0x56, 0x78];
        var masked = payload.ToArray().Select((value, i) => (byte)(value ^ mask[i % 4]));
        return [kind, (byte)(0x80 | payload.Length), .. mask, .. masked];
    }
}
