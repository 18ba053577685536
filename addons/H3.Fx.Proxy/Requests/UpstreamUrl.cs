using System.Text.RegularExpressions;

namespace H3.Fx.Proxy;

/// <summary>
/// Joins a target and a request's path, so that the path cannot change the host or escape the base path.
/// </summary>
internal static partial class UpstreamUrl
{
    // Uri would otherwise respell the query, which a signature may cover.
    private static readonly UriCreationOptions Verbatim = new()
    {
        DangerousDisablePathAndQueryCanonicalization = true,
    };

    public static Uri For(Uri target, Event e, ProxyOptions options)
    {
        // The client's spelling has the same segments as the path that routes and guards saw.
        var sent = e.RawPathAndQuery;
        var (path, query) = sent.Split('?', 2) is [var before, var after] ? (before, after) : (sent, "");
        var stripped = PrefixOf(e.Path, options.StripPrefix).Count(c => c == '/');
        var rest = string.Concat(path.Split('/').Skip(stripped + 1).Select(segment => $"/{segment}"));
        return Join(target, options.Path ?? rest, options.Query ?? query);
    }

    private static Uri Join(Uri target, string rest, string requestQuery)
    {
        if (ParentSegment().IsMatch(rest))
        {
            throw new HttpException(400, "The path has a '..' that another server could resolve.");
        }

        var path = rest is ""
            ? target.AbsolutePath
            : $"{target.AbsolutePath.TrimEnd('/')}/{EncodePath(rest.StartsWith('/') ? rest[1..] : rest)}";
        var query = string.Join('&', new[] { target.Query, requestQuery }
            .Select(part => InvalidQueryChars().Replace(part.StartsWith('?') ? part[1..] : part, Encode))
            .Where(part => part is not ""));
        return new($"{target.GetLeftPart(UriPartial.Authority)}{path}{(query is "" ? "" : "?")}{query}", Verbatim);
    }

    /// <summary>The prefix, if the path begins with its whole segments, or else nothing.</summary>
    public static string PrefixOf(string path, string? prefix) =>
        prefix?.Trim('/') is [_, ..] segments && $"{path}/".StartsWith($"/{segments}/", StringComparison.Ordinal)
            ? $"/{segments}"
            : "";

    /// <summary>Encodes what cannot stand in a path, and leaves the escapes that are there already.</summary>
    public static string EncodePath(string path) => InvalidPathChars().Replace(path, Encode);

    private static string Encode(Match match) => Uri.EscapeDataString(match.Value);

    // Servers differ on what ends a segment: some decode %2F first, some take '\' for '/', some cut at ';'.
    [GeneratedRegex(@"(^|[/\\]|%2F|%5C)(\.|%2E){2}($|[/\\;]|%2F|%5C|%3B)", RegexOptions.IgnoreCase)]
    private static partial Regex ParentSegment();

    [GeneratedRegex(@"[^A-Za-z0-9\-._~!$&'()*+,;=:@/%]+|%(?![0-9A-Fa-f]{2})")]
    private static partial Regex InvalidPathChars();

    [GeneratedRegex("[^!-~]+|#")]
    private static partial Regex InvalidQueryChars();
}
