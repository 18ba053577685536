using System.Buffers;
using System.Runtime.InteropServices;

namespace H3.Fx;

/// <summary>An item that is written to memory, not to a response.</summary>
internal sealed class ArrayOutput : ItemOutput
{
    private const int MaxKept = 16 * 1024;

    private ArrayBufferWriter<byte> _bytes = new();

    public ReadOnlyMemory<byte> Bytes => _bytes.WrittenMemory;

    public override Span<byte> Item => MemoryMarshal.AsMemory(_bytes.WrittenMemory).Span;

    public override Memory<byte> GetMemory(int sizeHint = 0) => _bytes.GetMemory(sizeHint);

    public override Span<byte> GetSpan(int sizeHint = 0) => _bytes.GetSpan(sizeHint);

    public override void Advance(int count) => _bytes.Advance(count);

    public override void WriteWhole(ReadOnlyMemory<byte> bytes) => Write(bytes.Span);

    /// <summary>Empties it, and lets go of a buffer that one large item has grown.</summary>
    public void Clear()
    {
        _bytes = _bytes.Capacity > MaxKept ? new() : _bytes;
        _bytes.ResetWrittenCount();
    }
}
