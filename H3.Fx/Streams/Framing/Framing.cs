namespace H3.Fx;

/// <summary>How the items of one response look on the wire. It may keep state from item to item.</summary>
internal abstract class Framing<T>
{
    /// <summary>Whether writing an item can run users' code that blocks, such as a lazy sequence inside it.</summary>
    public virtual bool MayBlock => false;

    public abstract void Write(T item, ItemOutput output);

    public virtual void WriteEnd(ItemOutput output) { }
}

internal sealed class BytesFraming<T>(Func<T, ReadOnlyMemory<byte>> bytesOf) : Framing<T>
{
    public override void Write(T item, ItemOutput output) => output.WriteWhole(bytesOf(item));
}

/// <summary>UTF-8 text. A character whose two halves come in separate items still arrives whole.</summary>
internal sealed class TextFraming<T> : Framing<T>
{
    private char? _firstHalf;

    public override void Write(T item, ItemOutput output)
    {
        var text = (item?.ToString()).AsSpan();
        if (_firstHalf is { } first && text is [var second, ..])
        {
            var isPair = char.IsLowSurrogate(second);
            output.Write(isPair ? $"{first}{second}" : "\uFFFD");
            text = isPair ? text[1..] : text;
            _firstHalf = null;
        }

        if (text is [.. var whole, var last] && char.IsHighSurrogate(last))
        {
            _firstHalf = last;
            text = whole;
        }

        output.Write(text);
    }

    public override void WriteEnd(ItemOutput output) => output.Write(_firstHalf is null ? "" : "\uFFFD");
}

internal sealed class JsonLinesFraming<T>(JsonContracts contracts) : Framing<T>
{
    private readonly JsonLineWriter<T> _json = new(contracts);

    public override bool MayBlock => _json.MayBlock;

    public override void Write(T item, ItemOutput output)
    {
        _json.Write(item, output);
        output.Write("\n"u8);
    }
}

/// <summary>
/// The opening bracket waits for the first item, so that an earlier failure can still set the status.
/// </summary>
internal sealed class JsonArrayFraming<T>(JsonContracts contracts) : Framing<T>
{
    private readonly JsonLineWriter<T> _json = new(contracts);
    private bool _isOpen;

    public override bool MayBlock => _json.MayBlock;

    public override void Write(T item, ItemOutput output)
    {
        output.Write(_isOpen ? ","u8 : "["u8);
        _isOpen = true;
        _json.Write(item, output);
    }

    public override void WriteEnd(ItemOutput output) => output.Write(_isOpen ? "]"u8 : "[]"u8);
}
