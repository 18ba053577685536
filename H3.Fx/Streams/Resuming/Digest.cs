using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;

namespace H3.Fx;

/// <summary>A running CRC-32C of a sequence of values. It shows a change, and is no defence against a forger.</summary>
internal readonly record struct Digest(uint Value)
{
    public Digest With(Digest next) => new(BitOperations.Crc32C(~Value, next.Value));

    public Digest With(string? text) => With(MemoryMarshal.AsBytes(text.AsSpan()));

    public Digest With(ReadOnlySpan<byte> bytes)
    {
        // The length marks where a value ends, and makes an empty one count.
        var sum = BitOperations.Crc32C(Value, (uint)bytes.Length + 1);
        for (; bytes.Length >= sizeof(ulong); bytes = bytes[sizeof(ulong)..])
        {
            sum = BitOperations.Crc32C(sum, BinaryPrimitives.ReadUInt64LittleEndian(bytes));
        }

        foreach (var rest in bytes)
        {
            sum = BitOperations.Crc32C(sum, rest);
        }

        return new(sum);
    }
}
