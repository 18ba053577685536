namespace H3.Fx;

/// <summary>Where a rule redirects to. A request can add to the path and query, never choose the host.</summary>
internal sealed class RedirectTarget
{
    private readonly RouteRule _rule;
    private readonly string _origin;
    private readonly string[] _segments;
    private readonly string _query;
    private readonly string _fragment;
    private readonly string? _tailName;

    public RedirectTarget(RouteRule rule)
    {
        _rule = rule;
        (var path, _fragment) = Cut(rule.Redirect!, rule.Redirect!.IndexOf('#'));
        (path, _query) = Cut(path, path.IndexOf('?'));
        (_origin, path) = Cut(path, path is ['/', ..] ? 0 : PathStart(path));
        _segments = path.Split('/')[1..];

        var parameters = new App().All(rule.Pattern, Handler.Pass).Paths.SelectMany(way => way.Parameters).ToList();
        _tailName = parameters.Find(parameter => parameter.IsRest)?.Name;
        if (Fault(path, [.. parameters.Select(parameter => $":{parameter.Name}")]) is { } fault)
        {
            throw new ArgumentException(fault);
        }
    }

    public Result For(Event e, RouteParams values)
    {
        var (sent, query) = Cut(e.RawPathAndQuery, e.RawPathAndQuery.IndexOf('?'));
        var path = Path(segment => segment == "**" || segment[1..] == _tailName
            ? Tail(sent, values[_tailName!])
            : Uri.EscapeDataString(values[segment[1..]]));
        path = _origin is "" ? "/" + (e.PathBase + path).TrimStart('/') : path;
        query = query is "" or "?" ? _query : _query is "" ? query : $"{_query}&{query[1..]}";
        return Result.Redirect(_origin + path + query.Replace("#", "%23") + _fragment, _rule.RedirectStatus);
    }

    private static (string, string) Cut(string text, int at) => at < 0 ? (text, "") : (text[..at], text[at..]);

    private static int PathStart(string url) => url.IndexOf("://", StringComparison.Ordinal) is >= 0 and var scheme
        ? url.IndexOf('/', scheme + 3)
        : -1;

    private static bool IsPlaceholder(string segment) => segment is "**" or [':', ..];

    // A browser reads "//host" and "/\host" as another site.
    private string Path(Func<string, string> fill) => "/" + string
        .Join('/', _segments
            .Select(segment => IsPlaceholder(segment) ? fill(segment) is [_, ..] text ? text : null : segment)
            .OfType<string>())
        .Replace("\\", "%5C").Replace("#", "%23").TrimStart('/');

    /// <summary>The tail in the client's own spelling, since a decoded one cannot tell "a/b" from "a%2Fb".</summary>
    private string Tail(string sent, string decoded)
    {
        var segments = sent.Split('/');
        var most = Math.Min(_rule.Pattern.Count(c => c == '/'), segments.Length);

        // The pattern's other segments may stand on either side of it.
        return Enumerable.Range(0, most)
            .SelectMany(after => Enumerable.Range(1, most - after).Select(before => segments[before..^after]))
            .Select(tail => string.Join('/', tail))
            .FirstOrDefault(tail => Uri.UnescapeDataString(tail.TrimEnd('/')) == decoded)
            ?? string.Join('/', decoded.Split('/').Select(Uri.EscapeDataString));
    }

    private string? Fault(string path, string[] names)
    {
        var isRooted = _origin is ""
            ? path is ['/', ..] and not ['/', '/' or '\\', ..]
            : Uri.TryCreate(_origin, UriKind.Absolute, out var url) && url.Scheme is "http" or "https";
        var own = new Router<bool>();
        own.Add("*", _rule.Pattern, true);
        return _rule.RedirectStatus is not (301 or 302 or 303 or 307 or 308)
                ? "RedirectStatus must be 301, 302, 303, 307 or 308."
            : !isRooted ? "Redirect must be a path from the root, or an http or https URL."
            : _segments.Any(segment => segment != "**" && segment.Contains('*'))
                ? "In Redirect, ** must be a segment by itself."
            : _segments.Contains("**") && _tailName is null ? "Redirect has **, which the pattern lacks."
            : _segments.FirstOrDefault(segment => segment is [':', ..] && !names.Contains(segment)) is { } stray
                ? $"Redirect has {stray}, which the pattern lacks."
            : _origin is "" && own.Find("GET", Path(_ => "any")) is not null
                ? "Redirect matches the rule's own pattern, so it would never end."
            : null;
    }
}
