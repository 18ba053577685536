using System.Text.RegularExpressions;

namespace H3.Fx;

/// <summary>
/// Reads a parameter of Content-Type or Content-Disposition. The platform's parsers give up on a whole header over
/// what clients send in practice, such as an unquoted name in another script.
/// </summary>
internal static partial class HeaderParameters
{
    public static string? Find(string? header, string name) => Parameters().Matches(header ?? "")
        .FirstOrDefault(match => ResponseHeaders.Same(match.Groups["name"].Value, name))?.Groups["value"].Value;

    // A quoted value is first read as browsers write it, in which a backslash escapes nothing.
    [GeneratedRegex(
        """(?<name>[^=;\s]+)\s*=\s*(?:"(?<value>[^"]*)"|"(?<value>(?:\\"|[^"])*)"|(?<value>[^;]*?))\s*(?:;|$)""",
        RegexOptions.NonBacktracking)]
    private static partial Regex Parameters();
}
