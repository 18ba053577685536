using System.IO.Compression;
using System.Runtime.CompilerServices;
using Microsoft.Net.Http.Headers;
using Chunks = System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>;

namespace H3.Fx;

/// <summary>
/// Undoes a request's Content-Encoding. The platform's streams take a body that stops halfway for a short one, so each
/// is watched for its proper end.
/// </summary>
internal static class ContentCodings
{
    private const int MaxCodings = 2;
    private const int ChunkSize = 32 * 1024;

    // GZipStream always reads on for another member. So one is appended: if it decodes, the body ended properly.
    private static readonly byte[] Sentinel = Guid.NewGuid().ToByteArray();
    private static readonly byte[] LastMember = Gzip(Sentinel);

    /// <summary>The codings of a request, in the order to undo them.</summary>
    /// <exception cref="HttpException">One is unknown (415).</exception>
    public static string[] Of(IReadOnlyList<string> header)
    {
        string[] codings =
        [
            .. header.SelectMany(line => line.ToLowerInvariant().Split(',', StringSplitOptions.TrimEntries))
                .Where(coding => coding is not ("" or "identity"))
                .Reverse(),
        ];
        return codings.Length <= MaxCodings && codings.All(coding => coding is "gzip" or "x-gzip" or "deflate" or "br")
            ? codings
            : throw new HttpException(
                Result.Error(415, $"The Content-Encoding '{string.Join(", ", header)}' is not supported.")
                    .WithHeader(HeaderNames.AcceptEncoding, "gzip, deflate, br"));
    }

    public static Chunks Decode(Chunks body, string[] codings, long limit) =>
        codings.Aggregate(body, (encoded, coding) => DecodeAsync(encoded, coding, limit));

    private static async Chunks DecodeAsync(
        Chunks body, string coding, long limit, [EnumeratorCancellation] CancellationToken token = default)
    {
        await using var chunks = body.Where(chunk => !chunk.IsEmpty).GetAsyncEnumerator(token);
        if (!await chunks.MoveNextAsync())
        {
            yield break;
        }

        var (isGzip, isExhausted, total, matched) = (coding.EndsWith("gzip", StringComparison.Ordinal), false, 0L, 0);
        await using var decoder = Open(coding, chunks.Current.Span[0], new ChunkStream(InputAsync()));
        var buffer = new byte[ChunkSize];
        while (await ReadAsync(decoder, buffer, coding, token) is > 0 and var count)
        {
            if (isExhausted)
            {
                matched += Sentinel.AsSpan(matched).StartsWith(buffer.AsSpan(0, count)) ? count : throw Broken(coding);
                continue;
            }

            yield return (total += count) <= limit
                ? buffer[..count]
                : throw HttpException.TooLarge("The decoded request body", limit);
        }

        if (isGzip ? matched != Sentinel.Length : isExhausted)
        {
            throw Broken(coding);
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

    private static async ValueTask<int> ReadAsync(Stream decoder, byte[] buffer, string coding, CancellationToken token)
    {
        try
        {
            return await decoder.ReadAsync(buffer, token);
        }
        catch (Exception exception) when (exception is InvalidDataException
            || exception is InvalidOperationException { Source: "System.IO.Compression.Brotli" })
        {
            throw Broken(coding);
        }
    }

    private static HttpException Broken(string coding) =>
        new(400, $"The request body is not valid {coding}: it is corrupt or cut off.");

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
