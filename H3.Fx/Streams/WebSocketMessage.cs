using System.Net.WebSockets;
using System.Text;
using System.Text.Json;
using System.Text.Unicode;

namespace H3.Fx;

/// <summary>One whole WebSocket message: text, binary, or, outgoing only, a request to close.</summary>
public sealed class WebSocketMessage
{
    // A close frame has room for 125 bytes, two of them for the code.
    private const int MaxReasonBytes = 123;

    internal WebSocketMessage(WebSocketMessageType type, ReadOnlyMemory<byte> bytes, int code = 0) =>
        (Type, Bytes, CloseCode) = (type, bytes, code);

    /// <summary>Whether it is text.</summary>
    public bool IsText => Type == WebSocketMessageType.Text;

    /// <summary>The payload; for text, in UTF-8.</summary>
    public ReadOnlyMemory<byte> Bytes { get; }

    /// <summary>The payload, read as UTF-8.</summary>
    public string Text => field ??= Encoding.UTF8.GetString(Bytes.Span);

    internal WebSocketMessageType Type { get; }

    internal int CloseCode { get; }

    /// <summary>A text message.</summary>
    public static implicit operator WebSocketMessage(string text) => FromUtf8(Encoding.UTF8.GetBytes(text));

    /// <summary>A binary message.</summary>
    public static WebSocketMessage Binary(ReadOnlyMemory<byte> bytes) => new(WebSocketMessageType.Binary, bytes);

    /// <summary>Closes the socket with a code. The reason is cut to the 123 bytes that the protocol allows.</summary>
    public static WebSocketMessage Close(int code = 1000, string reason = "")
    {
        if (code is not ((>= 1000 and <= 1003) or (>= 1007 and <= 1014) or (>= 3000 and <= 4999)))
        {
            throw new ArgumentOutOfRangeException(nameof(code), code, "That close code cannot be sent.");
        }

        var bytes = new byte[MaxReasonBytes];
        Utf8.FromUtf16(reason, bytes, out _, out var length);
        return new(WebSocketMessageType.Close, bytes.AsMemory(0, length), code);
    }

    /// <summary>The same as <see cref="Text"/>.</summary>
    public override string ToString() => Text;

    internal static WebSocketMessage FromUtf8(ReadOnlyMemory<byte> text) => new(WebSocketMessageType.Text, text);

    /// <summary>Strings and HTML are text, bytes are binary, and anything else is JSON text.</summary>
    internal static WebSocketMessage From<T>(T value, JsonContracts json) => value switch
    {
        WebSocketMessage message => message,
        string or Html => value.ToString()!,
        _ when BytesOf(value) is { } bytes => Binary(bytes),
        _ => FromUtf8(JsonSerializer.SerializeToUtf8Bytes(value, json.For(value, typeof(T)))),
    };

    /// <summary>The bytes of a value that is sent as binary.</summary>
    internal static ReadOnlyMemory<byte>? BytesOf<T>(T value) => value switch
    {
        byte[] bytes => bytes,
        ReadOnlyMemory<byte> bytes => bytes,
        Memory<byte> bytes => bytes,
        ArraySegment<byte> bytes => bytes,
        WebSocketMessage { Type: WebSocketMessageType.Binary } message => message.Bytes,
        _ => default(ReadOnlyMemory<byte>?),
    };
}

/// <summary>A source that has its messages serialised already.</summary>
internal interface IMessageFeed
{
    /// <summary>Subscribes now. The result must be enumerated, which is what releases the subscription.</summary>
    ValueTask<IAsyncEnumerable<WebSocketMessage>> AttachAsync(string? peer, CancellationToken token);
}
