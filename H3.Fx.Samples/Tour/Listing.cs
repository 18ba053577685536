using System.Text.RegularExpressions;

namespace H3.Fx.Samples;

/// <summary>
/// A sample's own source, embedded when it was compiled, so the page cannot show other code than runs.
/// </summary>
internal static partial class Listing
{
    public static Html Of(string sample)
    {
        using var reader = new StreamReader(typeof(Listing).Assembly.GetManifestResourceStream($"{sample}.cs")!);
        var members = reader.ReadToEnd().ReplaceLineEndings("\n").Split('\n')
            .SkipWhile(line => line != "{").Skip(1).TakeWhile(line => line != "}")
            .Select(line => line[Math.Min(4, line.Length)..]);
        return $"""
            <figure><figcaption>Samples/{sample}.cs</figcaption>
            <pre tabindex="0"><code>{Tokens().Matches(string.Join('\n', members)).Select(Colour)}</code></pre></figure>
            """;
    }

    private static Html Colour(Match token) =>
        token.Groups.Values.Skip(1).FirstOrDefault(group => group.Success) is { } kind
            ? Html.Of($"<span class='{kind.Name}'>{token.Value}</span>")
            : Html.Of($"{token.Value}");

    [GeneratedRegex(
        """
        (?<comment>//[^\n]*) | (?<text>[$@]?"[^"\n]*")
        | (?<ours>\b(App|Result|From|Topics?|Runs|LiveFeed|Presence)\b)
        | (?<keyword>\b(public|private|static|readonly|sealed|record|new|async|await|yield|return|var|for|try|finally
            |throw|with|is|get)\b) | \w+ | .
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture | RegexOptions.Singleline)]
    private static partial Regex Tokens();
}
