using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>Works out the one spelling of a request's path that routes, guards and handlers all see.</summary>
internal static class RequestPath
{
    /// <summary>The canonical path, or null if its percent-encoding is malformed.</summary>
    public static string? Canonical(IHttpRequestFeature request)
    {
        var path = request.Path is [_, ..] value ? value : "/";
        var target = request.RawTarget;

        // In a target that is a whole URL, Kestrel decodes even %2F.
        if (PathText.IsPlain(path) && target is null or "" or ['/', ..])
        {
            return path;
        }

        // Request.Path shows both %2F and %252F as "%2F". Only the raw target tells them apart.
        if (Segments(PathOf(target).ToString()) is not { } segments)
        {
            return null;
        }

        var baseLength = request.PathBase.AsSpan().Count('/');
        return Spelling(segments.Skip(baseLength), path)
            ?? Spelling(segments, path)
            ?? PathText.Join(path[1..].Split('/').Select(WithSlashes));
    }

    /// <summary>The client's own spelling of a canonical path, as far as its target ends in that path.</summary>
    public static string AsSent(HttpContext http, string path)
    {
        var sent = PathOf(http.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget).ToString().Split('/');
        var segments = path.Split('/');
        return string.Join('/', segments.Select((segment, index) =>
            sent.ElementAtOrDefault(^(segments.Length - index)) is { } spelling
            && PathText.Decode(spelling) is { } text && text == PathText.Decode(segment)
                ? spelling
                : HttpText.Escape(segment, c => c.Value is ' ' or '#' or '?' or '\\' or > '~')));
    }

    public static Uri Url(HttpContext http, string path, string query)
    {
        var request = http.Request;
        var host = request.Host.HasValue ? request.Host.ToUriComponent() : "localhost";
        var isBare = request.PathBase.HasValue && !request.Path.HasValue;
        var escaped = HttpText.Escape(isBare ? "" : path, c => c.Value is ' ' or '#' or '?' or '\\' or > '~');
        var text = $"{request.Scheme}://{host}{request.PathBase.ToUriComponent()}{escaped}{query}";
        return Uri.TryCreate(text, UriKind.Absolute, out var url)
            ? url
            : throw new HttpException(400, "The request's host and target do not make a valid URL.");
    }

    private static ReadOnlySpan<char> PathOf(ReadOnlySpan<char> target)
    {
        target = target.IndexOf('?') is >= 0 and var query ? target[..query] : target;
        if (target is ['/', ..] || target.IndexOf("://") is not (>= 0 and var scheme))
        {
            return target;
        }

        var afterScheme = target[(scheme + 3)..];
        return afterScheme.IndexOf('/') is >= 0 and var start ? afterScheme[start..] : "/";
    }

    /// <summary>Splits first, decodes once, and resolves dot segments as RFC 3986 does.</summary>
    private static List<string>? Segments(string target)
    {
        var segments = new List<string>();
        var parts = target.Split('/');
        for (var i = 1; i < parts.Length; i++)
        {
            if (PathText.Decode(parts[i]) is not { } segment)
            {
                return null;
            }

            if (segment is ".." && segments.Count > 0)
            {
                segments.RemoveAt(segments.Count - 1);
            }

            if (segment is not ("." or ".."))
            {
                segments.Add(segment);
            }
            else if (i == parts.Length - 1)
            {
                segments.Add("");
            }
        }

        return segments;
    }

    // The raw target counts only while it agrees with Request.Path, which earlier middleware may have rewritten.
    private static string? Spelling(IEnumerable<string> segments, string path) =>
        WithSlashes("/" + string.Join('/', segments)) == WithSlashes(path) ? PathText.Join(segments) : null;

    private static string WithSlashes(string text) => text.Replace("%2F", "/", StringComparison.OrdinalIgnoreCase);
}
