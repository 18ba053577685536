using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>What a segment of a pattern matches, from most to least specific.</summary>
internal enum SegmentKind
{
    Literal,
    Constrained,
    Parameter,
    Wildcard,
    Rest,
}

/// <summary>One segment of a parsed pattern.</summary>
/// <param name="Kind">What it matches.</param>
/// <param name="Shape">The literal's text, or a key that is equal for segments that match the same text.</param>
/// <param name="Names">The parameters that it captures, in order.</param>
internal sealed record Segment(SegmentKind Kind, string Shape, ImmutableArray<string> Names)
{
    /// <summary>The test on a <see cref="SegmentKind.Constrained"/> segment.</summary>
    public Constraint? Constraint { get; init; }

    /// <summary>Whether the path may leave the segment out; for a rest, whether it may be empty.</summary>
    public bool IsOptional { get; init; }
}
