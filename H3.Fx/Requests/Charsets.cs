using System.Text;
using System.Text.Unicode;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Decodes a body strictly: by its byte-order mark, else by its declared charset, else as UTF-8.</summary>
internal static class Charsets
{
    private static readonly Encoding Utf8Strict = new UTF8Encoding(true, throwOnInvalidBytes: true);

    // UTF-32 comes first because its little-endian mark starts with UTF-16's.
    private static readonly Encoding[] Marked =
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
            throw new HttpException(
                400,
                $"The text is not valid {encoding.WebName} at byte {markLength + exception.Index}. "
                + "Name its charset in Content-Type.");
        }
    }

    public static ReadOnlyMemory<byte> ToUtf8(ReadOnlyMemory<byte> bytes, string? contentType) =>
        Detect(bytes.Span, contentType) is ({ CodePage: 65001 }, var markLength) && Utf8.IsValid(bytes.Span)
            ? bytes[markLength..]
            : Encoding.UTF8.GetBytes(Decode(bytes.Span, contentType));

    private static (Encoding Encoding, int MarkLength) Detect(ReadOnlySpan<byte> bytes, string? contentType)
    {
        foreach (var encoding in Marked)
        {
            if (bytes.StartsWith(encoding.Preamble))
            {
                return (encoding, encoding.Preamble.Length);
            }
        }

        return (Declared(contentType), 0);
    }

    private static Encoding Declared(string? contentType) =>
        contentType?.Contains(';') is true && MediaTypeHeaderValue.TryParse(contentType.TrimEnd(' ', ';'), out var type)
            && HeaderUtilities.RemoveQuotes(type.Charset).Value is [_, ..] charset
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
