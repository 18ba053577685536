using System.Buffers;
using System.Net;
using System.Text;
using System.Text.Unicode;

namespace H3.Fx;

/// <summary>Percent-encoding of single path segments.</summary>
internal static class PathText
{
    private static readonly SearchValues<char> NotPlain =
        SearchValues.Create([.. Enumerable.Range(0, ' ').Select(code => (char)code), '%']);

    /// <summary>Whether a path is its own canonical spelling, with nothing to decode.</summary>
    public static bool IsPlain(string path) => !path.AsSpan().ContainsAny(NotPlain);

    /// <summary>
    /// The canonical path of decoded segments: only what would be ambiguous or unprintable is encoded.
    /// </summary>
    public static string Join(IEnumerable<string> segments) =>
        "/" + string.Join('/', segments.Select(s => HttpText.Escape(s, c => c.Value is '%' or '/' or < ' ')));

    /// <summary>
    /// Decodes once. Gives null for a broken escape or bytes that are not UTF-8, which Uri lets through.
    /// </summary>
    public static string? Decode(ReadOnlySpan<char> text)
    {
        var encoded = text.ToString();
        if (!text.Contains('%'))
        {
            return encoded;
        }

        for (var at = encoded.IndexOf('%'); at >= 0; at = encoded.IndexOf('%', at + 1))
        {
            if (!Uri.IsHexEncoding(encoded, at))
            {
                return null;
            }
        }

        var ascii = Encoding.UTF8.GetBytes(encoded.Replace("+", "%2B", StringComparison.Ordinal));
        var bytes = WebUtility.UrlDecodeToBytes(ascii, 0, ascii.Length);
        return Utf8.IsValid(bytes) ? Encoding.UTF8.GetString(bytes) : null;
    }

    /// <summary>Splits "/a/b" into "a" and "/b".</summary>
    public static ReadOnlySpan<char> NextSegment(ReadOnlySpan<char> path, out ReadOnlySpan<char> rest)
    {
        path = path[1..];

        // Segments are too short for a vectorised search to pay for its set-up.
        var end = 0;
        while (end < path.Length && path[end] != '/')
        {
            end++;
        }

        rest = path[end..];
        return path[..end];
    }
}
