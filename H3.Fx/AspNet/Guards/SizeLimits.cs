using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Metadata;

namespace H3.Fx;

/// <summary>Limits on a request's size in a route's metadata, as the route's own settings.</summary>
internal static class SizeLimits
{
    private static readonly FormOptions Defaults = new();

    public static IEnumerable<Func<H3Options, H3Options>> Of(RouteInfo route)
    {
        if (LimitOf(route) is { } limit)
        {
            // A larger limit does not raise that on memory, which ASP.NET Core would have spooled to disk.
            yield return options => options with
            {
                MaxStreamedBodyBytes = limit,
                MaxBufferedBodyBytes = (int)Math.Min(limit, options.MaxBufferedBodyBytes),
            };
        }

        if (route.EachLevel<IFormOptionsMetadata>().Min(form => form.ValueCountLimit) is { } count)
        {
            yield return options => options with { MaxFormFields = count };
        }
    }

    /// <summary>Refuses a declared length at once.</summary>
    public static Middleware? For(RouteInfo route) => LimitOf(route) is not (< long.MaxValue and var limit)
        ? null
        : next => e => e.Read(static http => http.Request.ContentLength) > limit
            ? Upload.TooLarge(limit).Error
            : next(e);

    public static string? Fault(RouteInfo route) => route.EachLevel<IFormOptionsMetadata>().Any(form =>
        IsSet(form.KeyLengthLimit, Defaults.KeyLengthLimit)
        || IsSet(form.ValueLengthLimit, Defaults.ValueLengthLimit)
        || IsSet(form.BufferBodyLengthLimit, Defaults.BufferBodyLengthLimit)
        || IsSet(form.MultipartBodyLengthLimit, Defaults.MultipartBodyLengthLimit)
        || IsSet(form.MultipartHeadersCountLimit, Defaults.MultipartHeadersCountLimit)
        || IsSet(form.MultipartHeadersLengthLimit, Defaults.MultipartHeadersLengthLimit)
        || IsSet(form.MultipartBoundaryLengthLimit, Defaults.MultipartBoundaryLengthLimit))
            ? "has form limits of which only ValueCountLimit would hold. Bound the whole body in their place, with "
                + "RequestSizeLimitAttribute or WithRouteOptions."
            : null;

    private static long? LimitOf(RouteInfo route) =>
        route.EachLevel<IRequestSizeLimitMetadata>().Min(size => (long?)(size.MaxRequestBodySize ?? long.MaxValue));

    // RequestFormLimitsAttribute gives the platform's default for each limit that it was not given.
    private static bool IsSet(long? limit, long usual) => limit is not null && limit != usual;
}
