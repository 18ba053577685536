using System.Globalization;
using System.Net.ServerSentEvents;

namespace H3.Fx;

/// <summary>
/// Each item as the data of one server-sent event. The platform's SseFormatter will not do: it writes to a Stream
/// once per event, and has no comments.
/// </summary>
internal sealed class SseFraming<T>(JsonContracts contracts) : Framing<T>
{
    private readonly SseData<T> _data = new(contracts);
    private SseData<object>? _messageData;

    public override bool MayBlock => _data.MayBlock;

    public override void Write(T item, ItemOutput output)
    {
        if (item is SseMessage message)
        {
            Write(message, output);
        }
        else
        {
            _data.Write(item, output);
        }

        output.Write("\n"u8);
    }

    private void Write(SseMessage message, ItemOutput output)
    {
        if (message.Comment is { } comment)
        {
            SseFields.WriteLines(": "u8, comment, output);
        }

        SseFields.WriteLine("event: "u8, message.Event, output);
        if (message.Data is { } data)
        {
            (_messageData ??= new(contracts)).Write(data, output);
        }

        SseFields.WriteIdAndRetry(message.Id, message.Retry, output);
    }
}

internal sealed class SseItemFraming<T>(JsonContracts contracts) : Framing<SseItem<T>>
{
    private readonly SseData<T> _data = new(contracts);

    public override bool MayBlock => _data.MayBlock;

    public override void Write(SseItem<T> item, ItemOutput output)
    {
        SseFields.WriteLine("event: "u8, SseFields.EventName(item.EventType), output);
        _data.Write(item.Data, output);
        SseFields.WriteIdAndRetry(item.EventId, item.ReconnectionInterval, output);
        output.Write("\n"u8);
    }
}

/// <summary>The data field: text and HTML go as they are, anything else as JSON.</summary>
internal sealed class SseData<T>(JsonContracts contracts)
{
    private readonly JsonLineWriter<T> _json = new(contracts);

    public bool MayBlock => _json.MayBlock;

    public void Write(T value, ItemOutput output)
    {
        if (value is string or Html || (value is null && typeof(T) == typeof(string)))
        {
            SseFields.WriteLines("data: "u8, value?.ToString(), output);
            return;
        }

        output.Write("data: "u8);
        _json.Write(value, output);
        output.Write("\n"u8);
    }
}

/// <summary>Writes fields so that no text can end its line early and start another field.</summary>
internal static class SseFields
{
    public static ReadOnlySpan<byte> Heartbeat => ": keep-alive\n\n"u8;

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
        output.Write("\n"u8);
    }
}
