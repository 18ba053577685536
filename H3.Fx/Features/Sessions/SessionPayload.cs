using System.Buffers.Binary;

namespace H3.Fx;

/// <summary>
/// A session as it is sealed. Format 1 is the byte 1, its start and its last use as big-endian 64-bit Unix
/// milliseconds, and then the value as JSON. Cookies in users' browsers depend on this and on their purposes.
/// </summary>
internal sealed record SessionPayload(DateTimeOffset Started, DateTimeOffset Used, byte[] Json)
{
    private const byte Version = 1;
    private const int HeaderLength = 17;

    /// <summary>Gives null for anything but a known format.</summary>
    public static SessionPayload? Parse(byte[]? bytes) => bytes is [Version, ..] and { Length: > HeaderLength }
        ? new(Time(bytes, 1), Time(bytes, 9), bytes[HeaderLength..])
        : null;

    public byte[] ToBytes()
    {
        byte[] bytes = [Version, .. new byte[HeaderLength - 1], .. Json];
        BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(1), Started.ToUnixTimeMilliseconds());
        BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(9), Used.ToUnixTimeMilliseconds());
        return bytes;
    }

    private static DateTimeOffset Time(byte[] bytes, int offset) =>
        DateTimeOffset.FromUnixTimeMilliseconds(BinaryPrimitives.ReadInt64BigEndian(bytes.AsSpan(offset)));
}
