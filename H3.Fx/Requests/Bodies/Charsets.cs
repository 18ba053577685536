using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Unicode;

namespace H3.Fx;

/// <summary>Decodes a body strictly: by its byte-order mark, else by its declared charset, else as UTF-8.</summary>
internal static class Charsets
{
    private static readonly Encoding Utf8Strict = new UTF8Encoding(true, throwOnInvalidBytes: true);

    // UTF-32 comes first because its little-endian mark starts with UTF-16's.
    private static readonly Encoding[] WithBom =
    [
        Utf8Strict,
        new UTF32Encoding(bigEndian: false, byteOrderMark: true, throwOnInvalidCharacters: true),
        new UTF32Encoding(bigEndian: true, byteOrderMark: true, throwOnInvalidCharacters: true),
        new UnicodeEncoding(bigEndian: false, byteOrderMark: true, throwOnInvalidBytes: true),
        new UnicodeEncoding(bigEndian: true, byteOrderMark: true, throwOnInvalidBytes: true),
    ];

    public static string Decode(ReadOnlySpan<byte> bytes, string? contentType)
    {
        var (encoding, markLength) = Detect(bytes, contentType);
        try
        {
            return encoding.GetString(bytes[markLength..]);
        }
        catch (DecoderFallbackException exception)
        {
            throw Invalid(encoding, markLength + exception.Index);
        }
    }

    public static ReadOnlyMemory<byte> ToUtf8(ReadOnlyMemory<byte> bytes, string? contentType) =>
        Detect(bytes.Span, contentType) is ({ CodePage: 65001 }, var markLength) && Utf8.IsValid(bytes.Span)
            ? bytes[markLength..]
            : Encoding.UTF8.GetBytes(Decode(bytes.Span, contentType));

    /// <summary>Transcodes as the bytes arrive. UTF-8 passes through unchecked, its mark included.</summary>
    public static async IAsyncEnumerable<ReadOnlyMemory<byte>> ToUtf8Async(
        IAsyncEnumerable<ReadOnlyMemory<byte>> body, string? contentType,
        [EnumeratorCancellation] CancellationToken token = default)
    {
        await using var chunks = body.GetAsyncEnumerator(token);
        ReadOnlyMemory<byte> chunk = default;
        while (MayBePartialBom(chunk.Span) && await chunks.MoveNextAsync())
        {
            chunk = (byte[])[.. chunk.Span, .. chunks.Current.Span];
        }

        var encoding = Detect(chunk.Span, contentType).Encoding;
        var decoder = encoding.CodePage == Utf8Strict.CodePage ? null : encoding.GetDecoder();
        for (var (offset, isLast) = (0L, false); ; chunk = isLast ? default : chunks.Current)
        {
            yield return decoder is null ? chunk : Transcode(chunk.Span, offset, isLast);
            if (isLast)
            {
                break;
            }

            offset += chunk.Length;
            isLast = !await chunks.MoveNextAsync();
        }

        byte[] Transcode(ReadOnlySpan<byte> bytes, long offset, bool isLast)
        {
            try
            {
                var chars = new char[encoding.GetMaxCharCount(bytes.Length + 4)];
                return Encoding.UTF8.GetBytes(chars, 0, decoder.GetChars(bytes, chars, flush: isLast));
            }
            catch (DecoderFallbackException exception)
            {
                throw Invalid(encoding, offset + exception.Index);
            }
        }
    }

    /// <summary>
    /// The charset of a form's percent-encoded bytes. As in the URL standard, bad ones become U+FFFD.
    /// </summary>
    public static Encoding OfEscapes(string? contentType)
    {
        var declared = Declared(contentType);
        var lenient = (Encoding)(declared is UnicodeEncoding or UTF32Encoding ? Utf8Strict : declared).Clone();
        lenient.DecoderFallback = new DecoderReplacementFallback("\uFFFD");
        return lenient;
    }

    private static bool MayBePartialBom(ReadOnlySpan<byte> start) =>
        start is [] or { Length: < 4 } and [0x00 or 0xEF or 0xFE or 0xFF, ..];

    private static HttpException Invalid(Encoding encoding, long offset) =>
        new(400, $"The text is not valid {encoding.WebName} at byte {offset}. Name its charset in Content-Type.");

    private static (Encoding Encoding, int MarkLength) Detect(ReadOnlySpan<byte> bytes, string? contentType)
    {
        foreach (var encoding in bytes is [0x00 or >= 0xEF, ..] ? WithBom : [])
        {
            if (bytes.StartsWith(encoding.Preamble))
            {
                return (encoding, encoding.Preamble.Length);
            }
        }

        return (Declared(contentType), 0);
    }

    private static Encoding Declared(string? contentType) =>
        contentType?.Contains(';') is true && !contentType.EndsWith("; charset=utf-8", StringComparison.Ordinal)
            && HeaderParameters.Find(contentType, "charset") is [_, ..] charset
                ? Named(charset)
                : Utf8Strict;

    private static Encoding Named(string charset)
    {
        if (charset.ToLowerInvariant() is "utf-8" or "utf8")
        {
            return Utf8Strict;
        }

        try
        {
            var (encoder, decoder) = (EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback);
            var encoding = CodePagesEncodingProvider.Instance.GetEncoding(charset, encoder, decoder)
                ?? Encoding.GetEncoding(charset, encoder, decoder);

            // As the WHATWG Encoding standard has it: text labelled Latin-1 is Windows-1252 in practice.
            return encoding.CodePage == Encoding.Latin1.CodePage ? Named("windows-1252") : encoding;
        }
        catch (Exception exception) when (exception is ArgumentException or NotSupportedException)
        {
            throw new HttpException(415, $"The charset '{charset}' is not supported.");
        }
    }
}
