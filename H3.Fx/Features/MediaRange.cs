using System.Text.RegularExpressions;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// A media type, perhaps with wildcards. The platform's parser refuses some of what clients send, such as
/// <c>*; q=.2</c> or a boundary with an unquoted slash.
/// </summary>
internal sealed partial record MediaRange(string Type, string Subtype, (string Name, string Value)[] Parameters)
{
    /// <summary>From 0 for any type at all, to 3 for one type.</summary>
    public int Precision => Type == "*" ? 0 : Subtype == "*" ? 1 : Subtype.StartsWith('*') ? 2 : 3;

    public string? this[string name] => Parameters.FirstOrDefault(parameter => parameter.Name == name).Value;

    /// <summary>The ranges in a list. What is not one is skipped.</summary>
    public static IEnumerable<MediaRange> ParseList(string text) =>
        ListItem().Matches(text).Select(item => Parse(item.Value)).OfType<MediaRange>();

    public static MediaRange? Parse(string text)
    {
        var name = text.Split(';', 2)[0].Trim().ToLowerInvariant();
        if (!TypeAndSubtype().IsMatch(name))
        {
            return null;
        }

        var parts = (name == "*" ? "*/*" : name).Split('/');
        return new(parts[0], parts[1], [.. Parameter().Matches(text).Select(match => (
            match.Groups["name"].Value.ToLowerInvariant(),
            HeaderUtilities.UnescapeAsQuotedString(match.Groups["value"].Value.Trim()).ToString()))]);
    }

    /// <summary>Whether a type is in this range. One that names no charset suits any.</summary>
    public bool Covers(MediaRange type) =>
        (Type == "*" || Type == type.Type)
        && (Subtype is ['*', .. var suffix]
            ? type.Subtype.EndsWith(suffix, StringComparison.Ordinal)
            : Subtype == type.Subtype)
        && Parameters.All(wanted => type[wanted.Name] is { } value
            ? value.Equals(wanted.Value, StringComparison.OrdinalIgnoreCase)
            : wanted.Name == "charset");

    [GeneratedRegex(@"^(?:\*|\*/\*|[a-z0-9!#$&^_.+-]+/(?:\*|(?:\*\+)?[a-z0-9!#$&^_.+-]+))$")]
    private static partial Regex TypeAndSubtype();

    [GeneratedRegex("""(?:[^,"]|"(?:[^"\\]|\\.)*")+""", RegexOptions.NonBacktracking)]
    private static partial Regex ListItem();

    [GeneratedRegex(""";\s*(?<name>[^=;\s]+)\s*=\s*(?<value>"(?:[^"\\]|\\.)*"|[^;]*)""", RegexOptions.NonBacktracking)]
    private static partial Regex Parameter();
}
