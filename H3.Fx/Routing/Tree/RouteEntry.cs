using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>One variant of a route, kept at the node where that variant ends.</summary>
internal sealed record RouteEntry<T>(string Method, RoutePattern Pattern, ImmutableArray<Segment> Variant, T Value)
{
    /// <summary>Whether this variant's <c>**</c> may take nothing.</summary>
    public bool AllowsEmptyRest { get; } = !Variant.Any(one => one is { Kind: SegmentKind.Rest, IsOptional: false });

    public RouteMatch<T> Match(ReadOnlySpan<char> path) =>
        new(Method, Pattern.Text, Value, Pattern.Capture(Variant, path));
}
