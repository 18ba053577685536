using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace H3.Fx.Postgres;

/// <summary>
/// Any text as printable ASCII. PostgreSQL's text holds no NUL and no lone surrogate, and a database may have any
/// encoding. Every later release has to read this as it stands here.
/// </summary>
internal static class StoredText
{
    public static string Of(TopicKey key) =>
        $"{Escape(key.Family).Replace(":", "%003A", StringComparison.Ordinal)}:{Escape(key.Name)}";

    /// <summary>What stands for a key in the table of changes. Keys that share one only wake each other.</summary>
    public static int TagOf(string key) =>
        BinaryPrimitives.ReadInt32BigEndian(SHA256.HashData(Encoding.ASCII.GetBytes(key)));

    [return: NotNullIfNotNull(nameof(text))]
    public static string? Escape(string? text)
    {
        if (text is null || !(text.Contains('%') || text.AsSpan().ContainsAnyExceptInRange(' ', '~')))
        {
            return text;
        }

        var escaped = new StringBuilder(text.Length + 16);
        foreach (var unit in text)
        {
            _ = unit is >= ' ' and <= '~' and not '%'
                ? escaped.Append(unit)
                : escaped.Append(CultureInfo.InvariantCulture, $"%{(int)unit:X4}");
        }

        return escaped.ToString();
    }

    [return: NotNullIfNotNull(nameof(stored))]
    public static string? Unescape(string? stored)
    {
        if (stored is null || !stored.Contains('%'))
        {
            return stored;
        }

        var text = new StringBuilder(stored.Length);
        for (var at = 0; at < stored.Length; at++)
        {
            if (stored.AsSpan(at) is ['%', _, _, _, _, ..] rest
                && ushort.TryParse(rest[1..5], NumberStyles.AllowHexSpecifier, null, out var unit))
            {
                text.Append((char)unit);
                at += 4;
            }
            else
            {
                text.Append(stored[at]);
            }
        }

        return text.ToString();
    }
}
