using System.Collections.Concurrent;
using System.Text.RegularExpressions;

namespace H3.Fx;

/// <summary>A test on one decoded segment.</summary>
/// <param name="literalLength">How much fixed text it requires; of two that match, the one with more wins.</param>
internal abstract class Constraint(int literalLength)
{
    public int LiteralLength => literalLength;

    public abstract bool Matches(ReadOnlySpan<char> segment);

    public virtual void Capture(string segment, Span<string?> values) => values[0] = segment;
}

internal sealed class PredicateConstraint(Func<string, bool> predicate) : Constraint(0)
{
    public override bool Matches(ReadOnlySpan<char> segment) => predicate(segment.ToString());
}

/// <summary>A piece of a pattern's segment: literal text, or a parameter with perhaps a regular expression.</summary>
internal sealed record SegmentPart(
    string? Name = null, string? Expression = null, string? Literal = null, bool IsWildcard = false);

/// <summary>Matches a segment's parts with one regular expression, which has a group for each parameter.</summary>
internal sealed class RegexConstraint(List<SegmentPart> parts) : Constraint(parts.Sum(p => p.Literal?.Length ?? 0))
{
    // The engine without backtracking takes time linear in the segment, whatever the expression or the path.
    private const RegexOptions Options = RegexOptions.NonBacktracking | RegexOptions.ExplicitCapture
        | RegexOptions.CultureInvariant | RegexOptions.Singleline;

    private const int MaxCached = 256;

    // Building such a regex takes about a millisecond, and route tables repeat the same few.
    private static readonly ConcurrentDictionary<string, Regex> Cache = new();

    private readonly Regex _regex = Compile($@"\A{ExpressionOf(parts)}\z");

    public List<SegmentPart> Parts { get; } = parts;

    public static string ExpressionOf(List<SegmentPart> parts)
    {
        var group = 0;
        return string.Concat(parts.Select(part => part.Literal is { } text
            ? Regex.Escape(text)
            : $"(?<{Group(group++)}>{part.Expression ?? ".+"})"));
    }

    public override bool Matches(ReadOnlySpan<char> segment) => _regex.IsMatch(segment);

    public override void Capture(string segment, Span<string?> values)
    {
        if (Parts.Count == 1)
        {
            base.Capture(segment, values);
            return;
        }

        var groups = _regex.Match(segment).Groups;
        for (var i = 0; i < values.Length; i++)
        {
            values[i] = groups[Group(i)].Value;
        }
    }

    private static string Group(int index) => $"capture_{index}";

    private static Regex Compile(string expression)
    {
        if (Cache.Count >= MaxCached)
        {
            Cache.Clear();
        }

        return Cache.GetOrAdd(expression, static text => new Regex(text, Options));
    }
}
