using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Which requests and responses a cache may share. Whatever is in doubt is not shared.</summary>
internal static class Sharing
{
    /// <summary>
    /// Whether a guard may stand further in, as those of a route's metadata do. One further out may not see an inner
    /// app's route until the handler has been asked, which on a hit it never is.
    /// </summary>
    public static bool IsGuarded(Event e, ResultCacheOptions options) => options.IncludeRoutesWithMetadata
        ? e.Route?.Nested is not null
        : e.Route is { MayBeGuarded: true };

    public static bool IsAnonymous(Event e, List<KeyValuePair<string, string>> headers, ResultCacheOptions options)
    {
        foreach (var (name, value) in headers)
        {
            if (Is(name, HeaderNames.SecWebSocketVersion)
                || (RequestHeaders.IsCredential(name) && !IsHarmless(name, value, options)))
            {
                return false;
            }
        }

        return !e.IsPrivate && !HasUser(e);
    }

    /// <summary>Asked again when the body has ended, since a lazy one may only then have read about its user.</summary>
    public static bool MayKeep(Result result, Event e) =>
        result is { Status: 200, HasPlainBody: true, IsEvents: false }
        && !result.IsPrivateTo(e) && !HasUser(e)
        && Freshness.Left(result, e.Time.GetUtcNow()) is null or { Ticks: > 0 }
        && !result.Items(HeaderNames.Vary).Contains("*");

    private static bool HasUser(Event e) =>
        e.User.Identities.Any(identity => identity.IsAuthenticated || identity.Claims.Any());

    private static bool IsHarmless(string name, string value, ResultCacheOptions options) =>
        Is(name, HeaderNames.Cookie)
            ? value.Split(';', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
                .All(cookie => options.IgnoredCookies.Contains(cookie.Split('=')[0]))
            : options.IgnoredHeaders.Contains(name, StringComparer.OrdinalIgnoreCase);

    private static bool Is(string name, string other) => name.Equals(other, StringComparison.OrdinalIgnoreCase);
}
