using System.Globalization;
using System.Text.RegularExpressions;
using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>
/// Generates strings that match a regular expression. Only groups, alternations and quantifiers are parsed here; Regex
/// decides which characters an atom matches. Lookarounds and backreferences are skipped, so a string may not match.
/// </summary>
internal sealed partial class RegexGenerator(string expression)
{
    private static readonly string[] Characters =
        [.. "0a".Concat(Enumerable.Range(32, 95).Select(code => (char)code)).Concat("é表").Select(one => $"{one}")];

    private int _at;

    public static Gen<string> For(string expression) => new RegexGenerator(expression).Choice();

    [GeneratedRegex(@"\G(?:\[\^?\]?(?:\\.|[^\]\\])*\]+|\\[pP]\{\w+\}|\\u\w{4}|\\x\w\w|\\.|.)", RegexOptions.Singleline)]
    private static partial Regex AtomSyntax();

    [GeneratedRegex(@"\G\((?:\?(?:(?<look><?[=!])|<\w+>|'\w+'|>|[-imnsx]*:?))?")]
    private static partial Regex GroupSyntax();

    [GeneratedRegex(@"\G(?:(?<sign>[*+?])|\{(?<least>[0-9]+)(?<comma>,(?<most>[0-9]+)?)?\})\??")]
    private static partial Regex RepeatSyntax();

    private Match Take(Regex syntax)
    {
        var match = syntax.Match(expression, _at);
        _at += match.Length;
        return match;
    }

    private Gen<string> Choice()
    {
        List<Gen<string>> choices = [Gen.Constant("")];
        while (_at < expression.Length && expression[_at] != ')')
        {
            if (expression[_at] == '|')
            {
                _at++;
                choices.Add(Gen.Constant(""));
                continue;
            }

            var next = Repeated(expression[_at] == '(' ? Group() : Atom());
            choices[^1] = choices[^1].SelectMany(_ => next, string.Concat);
        }

        return Gen.OneOf(choices);
    }

    private Gen<string> Group()
    {
        var (opening, inner) = (Take(GroupSyntax()), Choice());
        _at++;
        return opening.Groups["look"].Success ? Gen.Constant("") : inner;
    }

    private Gen<string> Atom()
    {
        var atom = Take(AtomSyntax()).Value;
        if (atom is "^" or "$" or ['\\', 'A' or 'z' or 'Z' or 'b' or 'B' or 'G' or 'k' or (>= '1' and <= '9')])
        {
            return Gen.Constant("");
        }

        var regex = new Regex($@"\A{atom}\z");
        return Gen.Elements(
            Characters.Concat(atom.Select(one => $"{one}")).Where(one => regex.IsMatch(one)).DefaultIfEmpty(""));
    }

    private Gen<string> Repeated(Gen<string> one)
    {
        const int Long = 24;
        var repeat = Take(RepeatSyntax());
        int? Number(string name) =>
            repeat.Groups[name] is { Success: true } digits
                ? int.Parse(digits.Value, CultureInfo.InvariantCulture)
                : null;
        var (least, most) = (repeat.Groups["sign"].Value, Number("least")) switch
        {
            ("*", _) => (0, Long),
            ("+", _) => (1, Long),
            ("?", _) => (0, 1),
            (_, { } count) => (count, repeat.Groups["comma"].Success ? Number("most") ?? count + Long : count),
            _ => (1, 1),
        };
        most = Math.Min(most, least + 300);
        return !repeat.Success
            ? one
            : Gen.OneOf(Gen.Elements(least, most), Gen.Choose(least, Math.Min(most, least + 3)))
            .SelectMany(count => one.ArrayOf(count))
            .Select(texts => string.Concat(texts));
    }
}
