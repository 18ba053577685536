using System.Collections.Frozen;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Brotli and gzip for responses.</summary>
public static class CompressionFeature
{
    // Up to here a body in memory is compressed at once, and keeps a length.
    private const int MaxWhole = 64 * 1024;

    // JSON is nearly always ready. One with a lazy part must not be held up for the sake of its length.
    private static readonly TimeSpan JsonWait = TimeSpan.FromMilliseconds(25);

    private static readonly string[] Types =
    [
        "application/json", "application/x-ndjson", "application/jsonl", "application/json-seq", "application/xml",
        "application/javascript", "application/yaml", "application/wasm", "font/ttf", "font/otf", "image/bmp",
        "image/x-icon", "image/vnd.microsoft.icon",
    ];

    extension(Middleware)
    {
        /// <summary>
        /// Compresses text and its like with the coding that the client prefers. Each item of a stream can be decoded
        /// as it arrives. Small, ranged, encoded, <c>no-transform</c> and private bodies, errors and event streams are
        /// left alone.
        /// </summary>
        public static Middleware Compress() => Middleware.Compress(new());

        /// <inheritdoc cref="Compress()"/>
        public static Middleware Compress(CompressOptions options)
        {
            var types = Types.Concat(options.ExtraTypes).ToFrozenSet(StringComparer.OrdinalIgnoreCase)
                .GetAlternateLookup<ReadOnlySpan<char>>();
            return Middleware.MapEvent(WithOwnTags).Then(Middleware.OnDelivery(
                DeliveryStage.Encode,
                (e, result) => IsCompressible(result.MediaType, types) ? CompressAsync(e, result, options) : result));
        }
    }

    /// <summary>
    /// Gives If-Match the strong tags that compression has made weak, or no client could ever meet it. Not for a range,
    /// where it is the very bytes that must be the same.
    /// </summary>
    internal static Event WithOwnTags(Event e) =>
        e.Headers[HeaderNames.IfMatch] is not null && e.Headers[HeaderNames.Range] is null
        && EntityTagHeaderValue.TryParseStrictList([.. e.Headers.All(HeaderNames.IfMatch)], out var tags)
        && tags.Any(tag => tag.IsWeak)
            ? e.WithHeader(HeaderNames.IfMatch, string.Join(", ", tags.Select(tag => tag.Tag)))
            : e;

    private static async ValueTask<Result> CompressAsync(Event e, Result result, CompressOptions options)
    {
        if (!MayChange(result, e, options))
        {
            return result.Status == 206 ? result.VaryingBy(HeaderNames.AcceptEncoding) : result;
        }

        result = result.VaryingBy(HeaderNames.AcceptEncoding);
        if (Coding.For(e) is not { } coding)
        {
            return result;
        }

        // Only its bytes tell whether JSON is small, and HEAD must not produce them.
        if (result is Result.Json { Status: not 304 })
        {
            result = e.Method == "HEAD" ? result : (await ReadAhead.OfAsync(result, e, MaxWhole, JsonWait)).Result;
            if (result is Result.Json || !MayChange(result, e, options))
            {
                return result;
            }
        }

        return Encoded(result, coding, options);
    }

    private static bool IsCompressible(string? mediaType, FrozenSet<string>.AlternateLookup<ReadOnlySpan<char>> types)
    {
        var type = mediaType.AsSpan();
        type = (type.IndexOf(';') is >= 0 and var end ? type[..end] : type).Trim();
        return type.StartsWith("text/", StringComparison.OrdinalIgnoreCase)
            || types.Contains(type)
            || type.EndsWith("+json", StringComparison.OrdinalIgnoreCase)
            || type.EndsWith("+xml", StringComparison.OrdinalIgnoreCase);
    }

    private static bool MayChange(Result result, Event e, CompressOptions options) =>
        (result.HasPlainBody || result is Result.EventStream)
        && (options.IncludeEventStreams || !result.IsEvents)
        && result.Status is not (204 or 205 or 206)
        && !(result.KnownLength < options.MinBytes)
        && (result.Headers[HeaderNames.ContentEncoding] ?? result.Headers[HeaderNames.ContentRange]) is null
        && (options.IncludePrivate || !result.IsPrivateTo(e))
        && (!result.Says("no-transform") || HasDefaultCaching(result));

    // An event stream says no-transform by default, to proxies, and a session spells that default out.
    private static bool HasDefaultCaching(Result result) => result is Result.EventStream
        && result.Headers[HeaderNames.CacheControl] is "private, no-cache, no-transform";

    private static Result Encoded(Result result, Coding coding, CompressOptions options)
    {
        var encoded = result switch
        {
            { Status: 304 } => result,
            Result.Content content when content.KnownLength is > 0 and <= MaxWhole and var length
                && (content.DeclaredLength ?? length) == length => Whole(content, coding, options),
            _ => result.MapBytes(chunks => coding.EncodeAsync(chunks, options.Level)),
        };
        encoded = result.Status == 304 ? encoded : encoded.WithHeader(HeaderNames.ContentEncoding, coding.Name);

        // The bytes differ and the meaning does not, which is what a weak tag says. It still earns a 304.
        return result.Headers[HeaderNames.ETag] is { } tag
            ? encoded.WithHeader(HeaderNames.ETag, tag is ['W', '/', ..] ? tag : $"W/{tag}")
            : encoded;
    }

    private static Result Whole(Result.Content content, Coding coding, CompressOptions options) =>
        content.WithBody(Result.Bytes(coding.Encode(content.AsBytes(), options.Level), content.ContentType))
            .WithoutHeader(HeaderNames.AcceptRanges).WithoutHeader("Content-Digest").WithoutHeader("Repr-Digest");
}
