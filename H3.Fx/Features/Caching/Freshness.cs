using System.Globalization;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>How long a response lets a shared cache keep it. Where its headers disagree, the shortest holds.</summary>
internal static class Freshness
{
    private const string ForCdns = "CDN-Cache-Control";

    /// <summary>The seconds that it has spent in other caches.</summary>
    public static long AgeOf(Result result) => Seconds(result.Items(HeaderNames.Age).FirstOrDefault());

    /// <summary>The time that it has left, or null if it sets no limit.</summary>
    public static TimeSpan? Left(Result result, DateTimeOffset now)
    {
        // A handler's own max-age and Expires speak only to clients.
        var general = Limit(result, HeaderNames.CacheControl, "s-maxage")
            ?? (result.IsProxied ? Limit(result, HeaderNames.CacheControl, "max-age") ?? Expiry(result, now) : null);
        var isForbidden = result.Items(ForCdns).Concat(result.Items(HeaderNames.CacheControl))
            .Any(name => name.ToLowerInvariant() is "private" or "no-store" or "no-cache");
        return (isForbidden ? 0 : new[] { general, Limit(result, ForCdns, "max-age") }.Min()) is { } allowed
            ? TimeSpan.FromSeconds(allowed - AgeOf(result))
            : null;
    }

    private static long? Limit(Result result, string header, string name) => result.Directives(header)
        .Where(directive => directive[0].Equals(name, StringComparison.OrdinalIgnoreCase))
        .Min(directive => (long?)Seconds(directive[^1].Trim('"')));

    // A date that cannot be read, such as "0", is in the past.
    private static long? Expiry(Result result, DateTimeOffset now) => result.Headers[HeaderNames.Expires] is null
        ? null
        : (long?)(result.DateIn(HeaderNames.Expires) - (result.DateIn(HeaderNames.Date) ?? now))?.TotalSeconds ?? 0;

    private static long Seconds(string? text) =>
        double.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var seconds) && seconds > 0
            ? (long)Math.Min(seconds, int.MaxValue)
            : 0;
}
