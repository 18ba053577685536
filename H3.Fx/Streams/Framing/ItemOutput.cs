using System.Buffers;
using System.Text;

namespace H3.Fx;

/// <summary>Where one item is written.</summary>
internal abstract class ItemOutput : IBufferWriter<byte>
{
    // Up to here, reserving the worst case of three bytes a character is cheaper than counting.
    private const int ShortText = 256;

    /// <summary>What has been written of the item so far.</summary>
    public abstract Span<byte> Item { get; }

    public abstract Memory<byte> GetMemory(int sizeHint = 0);

    public abstract Span<byte> GetSpan(int sizeHint = 0);

    public abstract void Advance(int count);

    /// <summary>
    /// Makes these bytes the whole item. They must stay as they are until the next item is asked for.
    /// </summary>
    public abstract void WriteWhole(ReadOnlyMemory<byte> bytes);

    public void Write(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(GetSpan(bytes.Length));
        Advance(bytes.Length);
    }

    public void Write(ReadOnlySpan<char> text)
    {
        var room = text.Length <= ShortText ? text.Length * 3 : Encoding.UTF8.GetByteCount(text);
        Advance(Encoding.UTF8.GetBytes(text, GetSpan(room)));
    }
}
