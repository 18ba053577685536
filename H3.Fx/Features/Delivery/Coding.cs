using System.Buffers;
using System.Globalization;
using System.IO.Compression;
using System.Runtime.CompilerServices;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A content coding, by the platform's encoder.</summary>
internal sealed class Coding(string name, string extension, Func<Stream, CompressionLevel, Stream> open)
{
    private static readonly Coding Brotli =
        new("br", ".br", (output, level) => new BrotliStream(output, level, true));
    private static readonly Coding Gzip = new("gzip", ".gz", (output, level) => new GZipStream(output, level, true));

    public string Name => name;

    /// <summary>What is added to the name of a precompressed file.</summary>
    public string Extension => extension;

    /// <summary>The coding that a request likes best, or null for none.</summary>
    public static Coding? For(Event e) => AcceptedBy(e) is [var best, ..] ? best : null;

    /// <summary>The codings that a request likes no less than none, best first. Brotli wins a tie.</summary>
    public static Coding[] AcceptedBy(Event e)
    {
        if (e.Headers[HeaderNames.AcceptEncoding] is null)
        {
            return [];
        }

        double? brotli = null, gzip = null, identity = null, others = null;
        var header = string.Join(',', e.Headers.All(HeaderNames.AcceptEncoding)).AsSpan();
        foreach (var range in header.Split(','))
        {
            var item = header[range];
            var end = item.IndexOf(';');
            var token = (end < 0 ? item : item[..end]).Trim();
            var weight = end < 0 ? 1 : Weight(item[(end + 1)..].Trim());
            _ = Is(token, "br") ? brotli = weight
                : Is(token, "gzip") ? gzip = weight
                : Is(token, "identity") ? identity = weight
                : token is "*" ? others = weight
                : null;
        }

        var (forBrotli, forGzip) = (brotli ?? others ?? 0, gzip ?? others ?? 0);
        var (best, next) = forBrotli >= forGzip ? (Brotli, Gzip) : (Gzip, Brotli);
        return !IsAccepted(Math.Max(forBrotli, forGzip)) ? []
            : IsAccepted(Math.Min(forBrotli, forGzip)) ? [best, next]
            : [best];

        bool IsAccepted(double weight) => weight > 0 && weight >= (identity ?? others ?? 0);
    }

    public ReadOnlyMemory<byte> Encode(ReadOnlySpan<byte> bytes, CompressionLevel level)
    {
        // The stream would cost a 64 KiB buffer and a second pass.
        if (this == Brotli && level == CompressionLevel.Fastest)
        {
            var scratch = ArrayPool<byte>.Shared.Rent(BrotliEncoder.GetMaxCompressedLength(bytes.Length));
            var encoded = BrotliEncoder.TryCompress(bytes, scratch, out var length, quality: 1, window: 22)
                ? scratch[..length]
                : throw new InvalidOperationException("The Brotli encoder failed.");
            ArrayPool<byte>.Shared.Return(scratch);
            return encoded;
        }

        var output = new MemoryStream();
        using (var encoder = open(output, level))
        {
            encoder.Write(bytes);
        }

        return output.GetBuffer().AsMemory(0, (int)output.Length);
    }

    /// <summary>Answers each chunk with all that is needed to decode it.</summary>
    public async IAsyncEnumerable<ReadOnlyMemory<byte>> EncodeAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> chunks, CompressionLevel level,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        // Disposing an encoder writes its trailer, which after a failure stays in this buffer.
        var output = new MemoryStream();
        using (var encoder = open(output, level))
        {
            await foreach (var chunk in chunks.WithCancellation(cancellationToken))
            {
                encoder.Write(chunk.Span);
                encoder.Flush();
                yield return output.ToArray();
                output.SetLength(0);
            }
        }

        yield return output.ToArray();
    }

    private static bool Is(ReadOnlySpan<char> token, string name) =>
        token.Equals(name, StringComparison.OrdinalIgnoreCase);

    // A weight that cannot be read is a refusal, since no coding is always safe to send.
    private static double Weight(ReadOnlySpan<char> text) =>
        text is ['q' or 'Q', '=', .. var number]
        && double.TryParse(number, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var weight)
        && weight is >= 0 and <= 1
            ? weight
            : 0;
}
