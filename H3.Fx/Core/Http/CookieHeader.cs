using Microsoft.Extensions.Primitives;

namespace H3.Fx;

/// <summary>
/// Reads cookies as browsers send them. ASP.NET's parser drops values that hold spaces, quotes or JSON, and lets
/// the last of two equal names win, although browsers put the most specific first.
/// </summary>
internal static class CookieHeader
{
    public static Fields Parse(StringValues headers) => new(headers
        .SelectMany(header => (header ?? "").Split(';'))
        .Select(cookie => cookie.Split('=', 2, StringSplitOptions.TrimEntries))
        .Where(parts => parts is [[_, ..], _])
        .Select(parts => KeyValuePair.Create(parts[0], Uri.UnescapeDataString(Unquote(parts[1]))))
        .DistinctBy(cookie => cookie.Key));

    private static string Unquote(string value) => value is ['"', .. var inner, '"'] ? inner : value;
}
