using System.Collections.Concurrent;
using System.Text.RegularExpressions;

namespace H3.Fx;

/// <summary>A test on one decoded segment.</summary>
/// <param name="literalLength">How much fixed text it demands; of two that match, the one with more wins.</param>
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

/// <summary>A regular expression whose groups are named by <see cref="Group"/>.</summary>
internal sealed class RegexConstraint(string expression, int literalLength, bool isWholeSegment)
    : Constraint(literalLength)
{
    // The engine without backtracking takes time linear in the segment, whatever the expression or the path.
    private const RegexOptions Options = RegexOptions.NonBacktracking | RegexOptions.ExplicitCapture
        | RegexOptions.CultureInvariant | RegexOptions.Singleline;

    private const int MaxCached = 256;

    // Building such a regex takes about a millisecond, and route tables repeat the same few.
    private static readonly ConcurrentDictionary<string, Regex> Cache = new();

    private readonly Regex _regex = Compile($@"\A{expression}\z");

    public static string Group(int index) => $"capture_{index}";

    public override bool Matches(ReadOnlySpan<char> segment) => _regex.IsMatch(segment);

    public override void Capture(string segment, Span<string?> values)
    {
        if (isWholeSegment)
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

    private static Regex Compile(string expression)
    {
        if (Cache.Count >= MaxCached)
        {
            Cache.Clear();
        }

        return Cache.GetOrAdd(expression, static text => new Regex(text, Options));
    }
}
