using System.Buffers;
using System.Collections.Immutable;
using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace H3.Fx;

/// <summary>Parses the text of a pattern. Every error names the pattern and what is wrong with it.</summary>
internal sealed class PatternParser(string pattern, Func<string, Func<string, bool>?> findPredicate)
{
    // Each optional segment can double the pattern's entries in the tree.
    private const int MaxOptionalSegments = 8;

    private static readonly SearchValues<char> Special = SearchValues.Create(@"/:*?{}()\%");

    private int _at;
    private int _wildcards;
    private string? _advice;

    private bool AtSegmentEnd => _at == pattern.Length || pattern[_at] == '/';

    public static RoutePattern Parse(
        string pattern, bool strictSlashes, Func<string, Func<string, bool>?> findPredicate)
    {
        ArgumentNullException.ThrowIfNull(pattern);
        return new PatternParser(pattern, findPredicate).Pattern(strictSlashes);
    }

    /// <summary>Parses without knowing the predicates yet, to check the syntax or compare shapes.</summary>
    public static RoutePattern Check(string pattern, bool strictSlashes = false) =>
        Parse(pattern, strictSlashes, static _ => static _ => false);

    /// <summary>Checks a pattern that also covers the paths below it, and so can have nothing after a rest.</summary>
    public static RoutePattern CheckPrefix(string pattern) =>
        Check(pattern) is var parsed && parsed.Segments.SkipLast(1).All(segment => segment.Kind != SegmentKind.Rest)
            ? parsed
            : throw new ArgumentException($"In the prefix '{pattern}', '**' must be the last segment.");

    private static bool IsNameChar(char c) => char.IsLetterOrDigit(c) || c == '_';

    private RoutePattern Pattern(bool strictSlashes)
    {
        Require(pattern.StartsWith('/'), "it must start with '/'");
        var segments = new List<Segment>();
        while (Take("/"))
        {
            if (_at < pattern.Length)
            {
                segments.Add(NextSegment());
                Require(segments.Count(segment => segment.Kind == SegmentKind.Rest) < 2, "it has '**' twice");
            }
            else if (strictSlashes && segments is [.., { Kind: not SegmentKind.Rest }])
            {
                segments.Add(new(SegmentKind.Literal, "", []));
            }
        }

        var parsed = new RoutePattern(pattern, [.. segments]) { Advice = _advice };
        var names = parsed.Names;
        return names.Where((name, index) => Array.IndexOf(names, name) < index).FirstOrDefault() is { } repeated
                ? throw Malformed($"it uses the name '{repeated}' twice")
            : parsed.OptionalCount > MaxOptionalSegments
                ? throw Malformed($"it has over {MaxOptionalSegments} optional segments")
            : parsed;
    }

    private Segment NextSegment()
    {
        var segment = Take("**") ? Rest() : Take("::") ? Predicate() : Combine(Parts());
        if (Take("?"))
        {
            Require(
                segment.Kind is SegmentKind.Parameter or SegmentKind.Rest || segment.Constraint?.LiteralLength == 0,
                @"'?' can only follow a parameter that fills its segment; a literal one is written '\?'");
            segment = segment with { IsOptional = true };
        }

        Require(AtSegmentEnd, "'**', '::name' and ':name?' must each fill a whole segment");
        return segment;
    }

    private Segment Rest() => Take(":")
        ? new(SegmentKind.Rest, "", [Name()])
        : new(SegmentKind.Rest, "", ["_"]) { IsOptional = true };

    private Segment Predicate()
    {
        var name = Name();
        var predicate = findPredicate(name) ?? throw Malformed($"no predicate named '{name}' is registered");
        return new(SegmentKind.Constrained, $"::{name}", [name]) { Constraint = new PredicateConstraint(predicate) };
    }

    private List<SegmentPart> Parts()
    {
        var parts = new List<SegmentPart>();
        while (!AtSegmentEnd && pattern[_at] != '?')
        {
            NoteRepetition(parts);
            var part = Take(":") ? new SegmentPart(Name(), Take("(") ? Expression() : null)
                : Take("*") ? new SegmentPart((_wildcards++).ToString(CultureInfo.InvariantCulture), IsWildcard: true)
                : new SegmentPart(Literal: Literal());
            Require(
                part.Name is null || parts is not [.., { Name: not null, Expression: null }],
                _advice ?? "a parameter or '*' needs some text between it and the next one");
            parts.Add(part);
        }

        return parts;
    }

    // h3 repeats a parameter with '+' or '*'. Here those are text and a wildcard, and must stay so.
    private void NoteRepetition(List<SegmentPart> parts)
    {
        if (parts is [{ Name: { } name, IsWildcard: false }]
            && pattern.AsSpan(_at) is ['+' or '*'] or ['+' or '*', '/', ..])
        {
            _advice = pattern[_at] == '+'
                ? $@"'+' does not repeat ':{name}'; write '**:{name}' for one segment or more, or '\+' for a plus"
                : $"'*' does not repeat ':{name}'; write '**:{name}?' for any number of segments";
        }
    }

    private Segment Combine(List<SegmentPart> parts) => parts switch
    {
        [] => throw Malformed("it has an empty segment"),
        [{ Literal: "." or ".." }] => throw Malformed("a path never keeps a '.' or '..' segment"),
        [{ Literal: { } text }] => new(SegmentKind.Literal, text, []),
        [{ IsWildcard: true, Name: { } name }] => new(SegmentKind.Wildcard, "", [name]),
        [{ Expression: null, Name: { } name }] => new(SegmentKind.Parameter, "", [name]),
        _ => Constrained(parts),
    };

    private Segment Constrained(List<SegmentPart> parts)
    {
        try
        {
            ImmutableArray<string> names = [.. parts.Select(part => part.Name).OfType<string>()];
            var shape = RegexConstraint.ExpressionOf(parts);
            return new(SegmentKind.Constrained, shape, names) { Constraint = new RegexConstraint(parts) };
        }
        catch (RegexParseException exception)
        {
            throw Malformed($"its regular expression is invalid ({exception.Error})");
        }
        catch (NotSupportedException)
        {
            throw Malformed("its regular expression cannot run in linear time (no lookarounds or backreferences)");
        }
    }

    // A hyphen belongs to the name only between name characters: ":doc-id" is one name, ":from-:to" two.
    private string Name()
    {
        var start = _at;
        while (_at < pattern.Length && (IsNameChar(pattern[_at]) || (_at > start && IsInnerHyphen())))
        {
            _at++;
        }

        Require(_at > start, @"a name must follow ':'; a literal colon is written '\:'");
        return pattern[start.._at];

        bool IsInnerHyphen() => pattern.AsSpan(_at) is ['-', var next, ..] && IsNameChar(next);
    }

    private string Literal()
    {
        var rest = pattern.AsSpan(_at);
        var plain = rest.IndexOfAny(Special) is >= 0 and var end ? rest[..end] : rest;
        if (rest[plain.Length..] is [] or ['/', ..])
        {
            _at += plain.Length;
            return plain.ToString();
        }

        // Percent escapes read as they do in a URL, so a path can be pasted in as a pattern.
        var encoded = new StringBuilder();
        while (!AtSegmentEnd && pattern[_at] is not (':' or '*' or '?'))
        {
            Require(
                pattern[_at] is not ('{' or '}'),
                @"a parameter is written ':name', and an optional segment '/:name?'; for other optional text, add a "
                + @"second route; a literal brace is '\{'");
            Require(
                pattern[_at] is not ('(' or ')'), @"a regular expression follows a ':name'; a literal one is '\('");
            var isEscaped = Take(@"\");
            Require(_at < pattern.Length, "it ends in a backslash");
            var isLiteralPercent = pattern[_at] == '%' && (isEscaped || !Uri.IsHexEncoding(pattern, _at));
            encoded.Append(pattern[_at++]).Append(isLiteralPercent ? "25" : "");
        }

        return PathText.Decode(encoded.ToString()) ?? throw Malformed("its percent escapes are not UTF-8");
    }

    /// <summary>Reads up to the parenthesis that closes the one just taken.</summary>
    private string Expression()
    {
        var expression = new StringBuilder();
        var (depth, isInClass) = (1, false);
        while (true)
        {
            Require(_at < pattern.Length, "its regular expression has no closing ')'");
            if (Take(@"\d"))
            {
                // .NET's \d takes the digits of every script, which int.Parse would then refuse.
                expression.Append(isInClass ? "0-9" : "[0-9]");
                continue;
            }

            var token = pattern.Substring(_at, pattern[_at] == '\\' && _at + 1 < pattern.Length ? 2 : 1);
            _at += token.Length;
            isInClass = token == "[" || (isInClass && token != "]");
            depth += isInClass ? 0 : token switch { "(" => 1, ")" => -1, _ => 0 };
            if (depth == 0)
            {
                Require(expression.Length > 0, "its regular expression is empty");
                return expression.ToString();
            }

            expression.Append(token);
        }
    }

    private bool Take(string text)
    {
        var isNext = pattern.AsSpan(_at).StartsWith(text);
        _at += isNext ? text.Length : 0;
        return isNext;
    }

    private void Require(bool condition, string otherwise)
    {
        if (!condition)
        {
            throw Malformed(otherwise);
        }
    }

    private ArgumentException Malformed(string reason) =>
        new($"The route pattern '{pattern}' is malformed: {reason}.");
}
