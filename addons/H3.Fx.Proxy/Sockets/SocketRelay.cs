using System.Buffers;
using System.Net.WebSockets;
using System.Text;

namespace H3.Fx.Proxy;

/// <summary>
/// Joins the client's socket to the upstream's, message by message. A tunnel of bytes could not close with 1001 at
/// shutdown, evict a stalled client or tell how it ended.
/// </summary>
internal sealed class SocketRelay(Stream connection, Event e, SocketOptions options) : IAsyncDisposable
{
    private const int AbnormalClosure = 1006;

    private static readonly TimeSpan CloseTimeout = TimeSpan.FromMilliseconds(500);

    private readonly WebSocket _upstream = WebSocket.CreateFromStream(connection, new()
    {
        KeepAliveInterval = options.PingInterval,
    });

    private Task _relaying = Task.CompletedTask;

    public Result ToResult() => Result.WebSocket(
        new WebSocketHooks
        {
            OnOpen = peer =>
            {
                _relaying = RelayToClientAsync(peer);
                return Task.CompletedTask;
            },
            OnMessage = (_, message) => SendUpstreamAsync(message),
            OnClose = (_, close) => EndAsync(close),
        },
        options);

    public ValueTask DisposeAsync()
    {
        _upstream.Dispose();
        return default;
    }

    // 1005 stands for a close frame with no code, and cannot itself be sent.
    private static int Sendable(int code) => code == (int)WebSocketCloseStatus.Empty ? 1000 : code;

    /// <summary>Closes the upstream's socket as the client's closed.</summary>
    private async Task EndAsync(WebSocketClose close)
    {
        if (close.Code != AbnormalClosure)
        {
            await CloseAsync(close).WaitAsync(CloseTimeout, e.Time)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task CloseAsync(WebSocketClose close)
    {
        await _upstream.CloseOutputAsync((WebSocketCloseStatus)Sendable(close.Code), close.Reason, default);
        await _relaying;
    }

    private async Task SendUpstreamAsync(WebSocketMessage message)
    {
        try
        {
            var type = message.IsText ? WebSocketMessageType.Text : WebSocketMessageType.Binary;
            await _upstream.SendAsync(message.Bytes, type, endOfMessage: true, e.Aborted);
        }
        catch (WebSocketException)
        {
            // RelayToClientAsync reports this, after the messages that the upstream sent before it disconnected.
        }
    }

    private async Task RelayToClientAsync(Peer peer)
    {
        try
        {
            while (await ReceiveAsync() is { } message)
            {
                await peer.SendAsync(message);
            }

            _ = peer.CloseAsync(Sendable((int)_upstream.CloseStatus!), _upstream.CloseStatusDescription ?? "");
        }
        catch (Exception exception) when (!e.Aborted.IsCancellationRequested)
        {
            peer.Fail(GatewayErrors.Failed(exception));
        }
        catch (Exception)
        {
            // The client's socket has ended first.
        }
    }

    /// <summary>The next whole message, or null at the upstream's close frame.</summary>
    private async ValueTask<WebSocketMessage?> ReceiveAsync()
    {
        var bytes = new ArrayBufferWriter<byte>();
        ValueWebSocketReceiveResult read;
        do
        {
            read = await _upstream.ReceiveAsync(bytes.GetMemory(), CancellationToken.None);
            bytes.Advance(read.Count);
            if (bytes.WrittenCount > options.MaxMessageBytes)
            {
                throw new InvalidDataException($"The upstream sent a message above {options.MaxMessageBytes} bytes.");
            }
        }
        while (!read.EndOfMessage);

        return read.MessageType switch
        {
            WebSocketMessageType.Text => (WebSocketMessage)Encoding.UTF8.GetString(bytes.WrittenSpan),
            WebSocketMessageType.Binary => WebSocketMessage.Binary(bytes.WrittenMemory),
            _ => null,
        };
    }
}
