using System.IO.Compression;
using System.Runtime.CompilerServices;
using Chunks = System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>;

namespace H3.Fx;

/// <summary>
/// Undoes a Content-Encoding. The platform's streams take a body that stops halfway for a short one, so each is
/// watched for its proper end.
/// </summary>
internal static class ContentCodings
{
    private const int MaxCodings = 2;
    private const int ChunkSize = 32 * 1024;

    // GZipStream always reads on for another member. So one is appended: if it decodes, the body ended properly.
    private static readonly byte[] Sentinel = Guid.NewGuid().ToByteArray();
    private static readonly byte[] LastMember = Gzip(Sentinel);

    /// <summary>The codings that a header names, in the order to undo them, or null if one is unknown.</summary>
    public static string[]? Of(IReadOnlyList<string> header)
    {
        string[] codings =
        [
            .. header.SelectMany(line => line.ToLowerInvariant().Split(',', StringSplitOptions.TrimEntries))
                .Where(coding => coding is not ("" or "identity"))
                .Reverse(),
        ];
        return codings.Length <= MaxCodings && codings.All(coding => coding is "gzip" or "x-gzip" or "deflate" or "br")
            ? codings
            : null;
    }

    public static Chunks DecodeRequest(Chunks body, string[] codings, long limit) => Decode(
        body, codings, limit,
        coding => new HttpException(400, $"The request body is not valid {coding}: it is corrupt or cut off."));

    public static Chunks Decode(Chunks body, string[] codings, long limit, Func<string, Exception> broken) =>
        codings.Aggregate(body, (encoded, coding) => DecodeAsync(encoded, coding, limit, () => broken(coding)));

    private static async Chunks DecodeAsync(
        Chunks body, string coding, long limit, Func<Exception> broken,
        [EnumeratorCancellation] CancellationToken token = default)
    {
        await using var chunks = body.Where(chunk => !chunk.IsEmpty).GetAsyncEnumerator(token);
        if (!await chunks.MoveNextAsync())
        {
            yield break;
        }

        var (isGzip, isExhausted, total, matched) = (coding.EndsWith("gzip", StringComparison.Ordinal), false, 0L, 0);
        await using var decoder = Open(coding, chunks.Current.Span[0], new ChunkStream(InputAsync()));
        var buffer = new byte[ChunkSize];
        while (await ReadAsync(decoder, buffer, broken, token) is > 0 and var count)
        {
            if (isExhausted)
            {
                matched += Sentinel.AsSpan(matched).StartsWith(buffer.AsSpan(0, count)) ? count : throw broken();
                continue;
            }

            yield return (total += count) <= limit
                ? buffer[..count]
                : throw HttpException.TooLarge("The decoded request body", limit);
        }

        if (isGzip ? matched != Sentinel.Length : isExhausted)
        {
            throw broken();
        }

        async IAsyncEnumerator<ReadOnlyMemory<byte>> InputAsync()
        {
            do
            {
                yield return chunks.Current;
            }
            while (await chunks.MoveNextAsync());

            isExhausted = true;
            yield return isGzip ? LastMember : default;
        }
    }

    // "deflate" means zlib, but some clients leave its wrapping out.
    private static Stream Open(string coding, byte first, Stream input) => coding switch
    {
        "br" => new BrotliStream(input, CompressionMode.Decompress),
        "deflate" when (first & 0x8F) == 0x08 => new ZLibStream(input, CompressionMode.Decompress),
        "deflate" => new DeflateStream(input, CompressionMode.Decompress),
        _ => new GZipStream(input, CompressionMode.Decompress),
    };

    private static async ValueTask<int> ReadAsync(
        Stream decoder, byte[] buffer, Func<Exception> broken, CancellationToken token)
    {
        try
        {
            return await decoder.ReadAsync(buffer, token);
        }
        catch (Exception exception) when (exception is InvalidDataException
            || exception is InvalidOperationException { Source: "System.IO.Compression.Brotli" })
        {
            throw broken();
        }
    }

    private static byte[] Gzip(byte[] bytes)
    {
        var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.NoCompression))
        {
            gzip.Write(bytes);
        }

        return packed.ToArray();
    }
}
