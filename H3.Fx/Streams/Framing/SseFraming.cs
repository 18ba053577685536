using System.Globalization;
using System.Net.ServerSentEvents;

namespace H3.Fx;

/// <summary>
/// Each item as the data of one server-sent event. The platform's SseFormatter will not do: it writes to a Stream
/// once per event, and has no comments.
/// </summary>
internal sealed class SseFraming<T>(JsonValues<T> json) : Framing<T>
{
    private static readonly bool IsAlwaysJson = SseItems<T>.DataType is null
        && Array.TrueForAll(
            [typeof(string), typeof(Html), typeof(WebSocketMessage), typeof(SseMessage)],
            special => !typeof(T).IsAssignableFrom(special));

    // A field, since a generic class looks a static up at each use.
    private readonly bool _isAlwaysJson = IsAlwaysJson;
    private JsonValues<object?>? _untyped;
    private SurrogatePairs _pairs;

    public override void Write(T item, ItemOutput output)
    {
        if (_isAlwaysJson)
        {
            output.Write("data: "u8);
            json.Write(item, output);
            output.Write("\n\n"u8);
        }
        else if (item is string text)
        {
            WriteText(_pairs.Join(text), output);
        }
        else
        {
            Write(new Frame<T>(item), output);
        }
    }

    public override void WriteEnd(ItemOutput output) => WriteText(_pairs.End(), output);

    /// <summary>Writes data with its fields. If the data is itself an event, its fields win, except the id.</summary>
    /// <param name="frame">The event.</param>
    /// <param name="output">Where it goes.</param>
    /// <param name="findId">Gives another id, once the data has been written.</param>
    public void Write(in Frame<T> frame, ItemOutput output, Func<string?>? findId = null)
    {
        if (frame.Data is SseMessage message)
        {
            Write(message, frame, hasData: message.Data is not null, output, findId);
        }
        else if (typeof(T).IsValueType && SseItems<T>.DataType is not null)
        {
            Write(SseItems<T>.Split(frame.Data), frame, hasData: true, output, findId);
        }
        else
        {
            SseFields.WriteLine("event: "u8, frame.Name, output);
            WriteData(frame.Data, json, output);
            SseFields.WriteIdAndRetry(findId?.Invoke() ?? frame.Id, frame.Retry, output);
        }

        output.Write((byte)'\n');
    }

    /// <summary>The bytes of an event up to its id.</summary>
    public ReadOnlySpan<byte> ContentOf(in Frame<T> frame)
    {
        var (output, length) = (new ArrayOutput(), 0);
        Write(frame, output, () =>
        {
            length = output.ItemLength;
            return null;
        });
        return output.Item[..length];
    }

    private static void WriteText(string? text, ItemOutput output)
    {
        if (text is not null)
        {
            SseFields.WriteLines("data: "u8, text, output);
            output.Write((byte)'\n');
        }
    }

    /// <summary>Text and HTML go as they are, anything else as JSON.</summary>
    private static void WriteData<TData>(TData value, JsonValues<TData> json, ItemOutput output)
    {
        if (value is string or Html or WebSocketMessage { IsText: true }
            || (value is null && typeof(TData) == typeof(string)))
        {
            SseFields.WriteLines("data: "u8, value?.ToString(), output);
            return;
        }

        output.Write("data: "u8);
        json.Write(value, output);
        output.Write((byte)'\n');
    }

    private void Write(SseMessage message, in Frame<T> frame, bool hasData, ItemOutput output, Func<string?>? findId)
    {
        if (message.Comment is { } comment)
        {
            SseFields.WriteLines(": "u8, comment, output);
        }

        SseFields.WriteLine("event: "u8, message.Event ?? frame.Name, output);
        if (hasData)
        {
            _untyped ??= SseItems<T>.DataType is { } type
                ? new DeclaredJsonValues<object?>(json.Contracts, type)
                : new JsonValues<object?>(json.Contracts);
            WriteData(message.Data ?? (SseItems<T>.DataType == typeof(string) ? "" : null), _untyped, output);
        }

        SseFields.WriteIdAndRetry(findId?.Invoke() ?? frame.Id ?? message.Id, message.Retry ?? frame.Retry, output);
    }
}

/// <summary>Writes fields so that no text can end its line early and start another field.</summary>
internal static class SseFields
{
    public const string PositionEvent = "topic-position";

    public static readonly byte[] Heartbeat = [.. ": keep-alive\n\n"u8];

    /// <summary>Tells H3.Fx.Client that the clean end which follows is not that of the stream.</summary>
    public static readonly byte[] Reconnect = [.. ": h3fx reconnect\n\n"u8];

    /// <summary>
    /// Tells a client where it stands. It has empty data, since Firefox ignores a frame with only an id, and a name, so
    /// that <c>onmessage</c> does not see it.
    /// </summary>
    public static byte[] Position(string? id) => Frame(PositionEvent, "", id);

    /// <summary>A whole event, to be sent many times or around a map.</summary>
    public static byte[] Frame(string? name, string data, string? id)
    {
        var output = new ArrayOutput();
        WriteLine("event: "u8, name, output);
        WriteLines("data: "u8, data, output);
        WriteLine("id: "u8, id, output);
        output.Write((byte)'\n');
        return output.Item.ToArray();
    }

    /// <summary>The name to send for an <see cref="SseItem{T}"/>'s type, which is "message" if it has none.</summary>
    public static string? EventName(string? type) => type is SseParser.EventTypeDefault ? null : type;

    public static void WriteLines(ReadOnlySpan<byte> field, ReadOnlySpan<char> text, ItemOutput output)
    {
        // Not EnumerateLines, which also splits at characters that SSE treats as data.
        for (var end = text.IndexOfAny('\r', '\n'); end >= 0; end = text.IndexOfAny('\r', '\n'))
        {
            Write(field, text[..end], output);
            text = text[(text[end..] is ['\r', '\n', ..] ? end + 2 : end + 1)..];
        }

        Write(field, text, output);
    }

    public static void WriteLine(ReadOnlySpan<byte> field, string? text, ItemOutput output)
    {
        if (text is not null)
        {
            Write(field, HttpText.OneLine(text), output);
        }
    }

    public static void WriteIdAndRetry(string? id, TimeSpan? retry, ItemOutput output)
    {
        WriteLine("id: "u8, id, output);
        if (retry is { TotalMilliseconds: var milliseconds })
        {
            Span<char> digits = stackalloc char[20];
            ((long)Math.Max(0, milliseconds)).TryFormat(digits, out var length, provider: CultureInfo.InvariantCulture);
            Write("retry: "u8, digits[..length], output);
        }
    }

    private static void Write(ReadOnlySpan<byte> field, ReadOnlySpan<char> line, ItemOutput output)
    {
        output.Write(field);
        output.Write(line);
        output.Write((byte)'\n');
    }
}
