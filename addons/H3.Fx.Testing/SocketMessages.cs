using System.Buffers;
using System.Net.WebSockets;

namespace H3.Fx.Testing;

/// <summary>A client's WebSocket in terms of whole messages.</summary>
public static class SocketMessages
{
    /// <summary>Sends a message; a string is a text message.</summary>
    public static Task SendAsync(this WebSocket socket, WebSocketMessage message) =>
        message.Type == WebSocketMessageType.Close
            ? socket.CloseOutputAsync((WebSocketCloseStatus)message.CloseCode, message.Text, default)
            : socket.SendAsync(message.Bytes, message.Type, endOfMessage: true, default).AsTask();

    /// <summary>The next message, or null once the server has closed, which is then acknowledged.</summary>
    public static async Task<WebSocketMessage?> ReceiveAsync(
        this WebSocket socket, CancellationToken cancellationToken = default)
    {
        var bytes = new ArrayBufferWriter<byte>();
        ValueWebSocketReceiveResult read;
        do
        {
            read = await socket.ReceiveAsync(bytes.GetMemory(), cancellationToken).ConfigureAwait(false);
            bytes.Advance(read.Count);
        }
        while (!read.EndOfMessage);

        if (socket.State == WebSocketState.CloseReceived)
        {
            await socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, cancellationToken)
                .ConfigureAwait(false);
        }

        return read.MessageType == WebSocketMessageType.Close ? null : new(read.MessageType, bytes.WrittenMemory);
    }
}
