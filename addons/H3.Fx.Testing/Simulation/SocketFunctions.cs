using System.Net.WebSockets;
using System.Runtime.CompilerServices;

namespace H3.Fx.Testing;

/// <summary>
/// A socket's function as a body, so that the same plans and laws apply: its messages, end to end, up to its close.
/// The platform's WebSocket would leave virtual time.
/// </summary>
internal static class SocketFunctions
{
    /// <summary>A socket that sends the source. Its client says nothing, and closes once the source is done.</summary>
    public static Result Sending(Result result, FaultySource source, Event e)
    {
        if (result is not Result.WebSocket socket)
        {
            return result;
        }

        var incoming = new IncomingMessages(e, subprotocol: null);
        e.Aborted.Register(incoming.Cancel);
        source.OnDisposed = () => incoming.Complete();
        return Result.Iterable(SendAsync(() => socket.Converse(incoming), e));
    }

    /// <summary>A socket whose client sends these messages.</summary>
    public static Result Receiving<T>(
        IAsyncEnumerable<WebSocketMessage> messages,
        Func<IAsyncEnumerable<WebSocketMessage>, Event, IAsyncEnumerable<T>> converse,
        Event e) => Result.Iterable(SendAsync(() => converse(ReceiveAsync(messages, e), e), e));

    // As on a real socket, they end with it even for a function that passes no token on.
    private static async IAsyncEnumerable<WebSocketMessage> ReceiveAsync(
        IAsyncEnumerable<WebSocketMessage> messages, Event e, [EnumeratorCancellation] CancellationToken stop = default)
    {
        using var either = CancellationTokenSource.CreateLinkedTokenSource(stop, e.Aborted);
        await foreach (var message in messages.WithCancellation(either.Token))
        {
            yield return message;
        }
    }

    private static async IAsyncEnumerable<ReadOnlyMemory<byte>> SendAsync<T>(
        Func<IAsyncEnumerable<T>> start, Event e, [EnumeratorCancellation] CancellationToken stop = default)
    {
        await foreach (var value in start().WithCancellation(stop))
        {
            var message = WebSocketMessage.From(value, e.Exchange.Host.Json);
            if (message.Type == WebSocketMessageType.Close)
            {
                yield break;
            }

            yield return message.Bytes;
        }
    }
}
