using System.Buffers.Binary;

namespace H3.Fx;

/// <summary>
/// Seals bytes with an expiry. Format 1 is the byte 1, the expiry as big-endian 64-bit Unix milliseconds, and then the
/// content. Links and cookies in users' hands depend on this and on their purposes.
/// </summary>
internal sealed class ExpiringProtector(TextProtector protector)
{
    private const byte Version = 1;
    private const int HeaderLength = 9;

    public string Protect(Event e, ReadOnlySpan<byte> content, TimeSpan? lifetime)
    {
        byte[] bytes = [Version, .. new byte[HeaderLength - 1], .. content];
        var expiry = lifetime is { } life ? Now(e) + (long)life.TotalMilliseconds : long.MaxValue;
        BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(1), expiry);
        return protector.Protect(e, bytes);
    }

    /// <summary>Gives null for anything but a whole, genuine, unexpired seal of a known format.</summary>
    public byte[]? Unprotect(Event e, string? text) =>
        text is [_, ..]
        && protector.Unprotect(e, text) is [Version, ..] and { Length: >= HeaderLength } bytes
        && Now(e) < BinaryPrimitives.ReadInt64BigEndian(bytes.AsSpan(1))
            ? bytes[HeaderLength..]
            : null;

    private static long Now(Event e) => e.Time.GetUtcNow().ToUnixTimeMilliseconds();
}
