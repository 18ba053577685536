namespace H3.Fx;

/// <summary>The ways in which items can stand on the wire. A map keeps its result's.</summary>
internal enum Format
{
    /// <summary>Text and bytes as they are.</summary>
    Plain,

    /// <summary>Fragments as they are, and any other text escaped.</summary>
    Markup,
    JsonLines,
    JsonArray,
    Events,
}

/// <summary>How the items of one response look on the wire. It may keep state from item to item.</summary>
internal abstract class Framing<T>
{
    /// <param name="format">The kind of framing.</param>
    /// <param name="value">How an item becomes JSON, where it does.</param>
    public static Framing<T> For(Format format, JsonValues<T> value) => format switch
    {
        Format.JsonLines => new JsonLinesFraming<T>(value),
        Format.JsonArray => new JsonArrayFraming<T>(value),
        Format.Events => new SseFraming<T>(value),
        _ => new PlainFraming<T>(value, isMarkup: format == Format.Markup),
    };

    public abstract void Write(T item, ItemOutput output);

    public virtual void WriteEnd(ItemOutput output) { }
}

/// <summary>Bytes, and UTF-8 text. A character whose two halves come in separate items still arrives whole.</summary>
internal sealed class PlainFraming<T>(JsonValues<T> json, bool isMarkup) : Framing<T>
{
    private SurrogatePairs _pairs;

    public override void Write(T item, ItemOutput output)
    {
        if (item is string text && !isMarkup)
        {
            Write(text, output);
        }
        else if (WebSocketMessage.BytesOf(item) is { } bytes)
        {
            output.WriteWhole(bytes);
        }
        else if (isMarkup)
        {
            Write(item is Html fragment ? fragment.ToString() : Html.Of($"{item}").ToString(), output);
        }
        else if (item is char or Html or null)
        {
            Write(item?.ToString() ?? "", output);
        }
        else
        {
            json.Write(item, output);
            output.Write("\n"u8);
        }
    }

    public override void WriteEnd(ItemOutput output) => output.Write(_pairs.End());

    private void Write(string text, ItemOutput output) => output.Write(_pairs.Join(text));
}

internal sealed class JsonLinesFraming<T>(JsonValues<T> json) : Framing<T>
{
    public override void Write(T item, ItemOutput output)
    {
        json.Write(item, output);
        output.Write((byte)'\n');
    }
}

/// <summary>
/// The opening bracket waits for the first item, so that an earlier failure can still set the status.
/// </summary>
internal sealed class JsonArrayFraming<T>(JsonValues<T> json) : Framing<T>
{
    private bool _isOpen;

    public override void Write(T item, ItemOutput output)
    {
        output.Write((byte)(_isOpen ? ',' : '['));
        _isOpen = true;
        json.Write(item, output);
    }

    public override void WriteEnd(ItemOutput output) => output.Write(_isOpen ? "]"u8 : "[]"u8);
}
