using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Byte ranges, as RFC 9110 has them, for any body whose length is known.</summary>
public static class RangesFeature
{
    /// <summary>Serves a range of a result that offers them already.</summary>
    internal static readonly Middleware Offered = Middleware.OnDelivery(DeliveryStage.Range, (e, result) =>
        result.Headers[HeaderNames.AcceptRanges] is "bytes" && MayHaveParts(result, e) ? PartOf(result, e) : result);

    private static readonly Middleware Offer = Middleware.OnDelivery(DeliveryStage.Range, async (e, result) =>
    {
        if (result.Headers[HeaderNames.AcceptRanges] is not null || !MayHaveParts(result, e))
        {
            return result;
        }

        // Opening a stream would start a body that may not be wanted, and an offer of ranges is no promise.
        return e.Method == "GET" && e.Headers[HeaderNames.Range] is not null
            ? PartOf(await MeasuredAsync(result, e), e)
            : result.WithHeader(HeaderNames.AcceptRanges, "bytes");
    });

    extension(Middleware)
    {
        /// <summary>
        /// Answers a request for one byte range with that part of content, or of a stream that declares its length or
        /// can seek. If-Range and the other conditions are held against the result's ETag or Last-Modified.
        /// </summary>
        public static Middleware Ranges() => ConditionalFeature.Preconditions.Then(Offer);
    }

    /// <summary>The part of a whole body that a request asks for, which may be all of it.</summary>
    /// <param name="whole">The body.</param>
    /// <param name="e">The request.</param>
    /// <param name="size">The body's length.</param>
    /// <param name="modified">When it last changed, if that can be relied on.</param>
    internal static Result PartOf(Result whole, Event e, long size, DateTimeOffset? modified)
    {
        whole = whole.WithHeader(HeaderNames.AcceptRanges, "bytes");
        if (e.Method != "GET" || size == 0 || Range(e, size) is not var (start, length)
            || !IsCurrent(e, whole.Headers[HeaderNames.ETag], modified))
        {
            return whole;
        }

        return length > 0
            ? whole.Slice(start, length)
            : Result.Error(416, $"The body has {size} bytes.").InPlaceOf(whole)
                .WithHeader(HeaderNames.ContentRange, $"bytes */{size}");
    }

    /// <summary>Gives a stream that can seek its length. That opens it, and the request owns it from here.</summary>
    internal static async ValueTask<Result> MeasuredAsync(Result result, Event e)
    {
        if (result is not Result.Stream { DeclaredLength: null } unmeasured)
        {
            return result;
        }

        var stream = await unmeasured.OpenAsync(e.Aborted);
        var measured = result.WithBody(Result.Stream(stream, unmeasured.ContentType)).SameBytesAs(result);
        return stream.CanSeek && stream.Length - stream.Position is > 0 and var length
            ? measured.WithHeader(HeaderNames.ContentLength, $"{length}")
            : measured;
    }

    private static bool MayHaveParts(Result result, Event e) =>
        e.IsMethod("GET") && result is (Result.Content or Result.Stream) and { Status: 200 };

    private static Result PartOf(Result whole, Event e) =>
        whole.KnownLength is { } size ? PartOf(whole, e, size, whole.DateIn(HeaderNames.LastModified)) : whole;

    private static bool IsCurrent(Event e, string? tag, DateTimeOffset? date) =>
        e.Headers[HeaderNames.IfRange]?.Trim() switch
        {
            null => true,
            ['"', ..] held => held == tag,
            var held => HeaderText.Date(held) is { } time && time.ToUnixTimeSeconds() == date?.ToUnixTimeSeconds(),
        };

    // RFC 9110 lets a server ignore a range that it cannot read, and several ranges at once.
    private static (long Start, long Length)? Range(Event e, long size) =>
        e.Headers[HeaderNames.Range] is { } text && RangeHeaderValue.TryParse(text, out var header)
        && header.Unit.Equals("bytes", StringComparison.OrdinalIgnoreCase) && header.Ranges.ToList() is [var range]
            ? range.From is { } from
                ? (from, Math.Min(range.To ?? size, size - 1) - from + 1)
                : (size - Math.Min(range.To ?? 0, size), Math.Min(range.To ?? 0, size))
            : null;
}
