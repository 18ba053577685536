using System.Security.Cryptography;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Entity tags that are computed from a body's bytes.</summary>
public static class ETagFeature
{
    extension(Middleware)
    {
        /// <summary>
        /// Gives a successful GET of any kind an ETag from its bytes, and answers 304 if the client has them. A body
        /// that has not ended within 1 MiB and one second is sent on without a tag.
        /// </summary>
        public static Middleware ETag() => Middleware.ETag(1 << 20, TimeSpan.FromSeconds(1));

        /// <summary>Gives a successful GET an ETag from its bytes, and answers 304 if the client has them.</summary>
        /// <param name="maxBytes">How much of a body is held in memory to find its end.</param>
        /// <param name="maxWait">How long a body is held back to find its end.</param>
        public static Middleware ETag(int maxBytes, TimeSpan maxWait)
        {
            ArgumentOutOfRangeException.ThrowIfNegative(maxBytes);
            ResultCacheOptions.RequireWait(maxWait, nameof(maxWait));
            return ConditionalFeature.Preconditions.Then(Middleware.OnDelivery(DeliveryStage.Tag, async (e, result) =>
            {
                if (!e.IsMethod("GET") || result is not { Status: 200, HasPlainBody: true, IsEvents: false }
                    || result.Headers[HeaderNames.ETag] is not null
                    || (e.Method == "HEAD" && result is not (Result.Content or Result.Json)))
                {
                    return result;
                }

                // A file that is too large to read stays a stream, of which a range can be served.
                var read = await ReadAhead.OfAsync(await RangesFeature.MeasuredAsync(result, e), e, maxBytes, maxWait);
                return read.Whole is { } bytes ? read.Result.WithETag(TagOf(bytes.Span)) : read.Result;
            }));
        }
    }

    internal static string TagOf(ReadOnlySpan<byte> bytes) => Convert.ToHexStringLower(SHA256.HashData(bytes), 0, 16);
}
