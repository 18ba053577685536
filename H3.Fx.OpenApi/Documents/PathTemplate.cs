using System.Collections.Immutable;
using System.Text.RegularExpressions;

namespace H3.Fx.OpenApi;

/// <summary>A parameter of a path, and the regular expression that its value must match, if any.</summary>
internal sealed record PathSlot(string Name, string? Expression = null, bool IsRest = false);

/// <summary>One way to reach a route, as an OpenAPI path. Those have no optional parts.</summary>
/// <param name="Route">The route.</param>
/// <param name="Shape">The path with <c>{}</c> for each parameter. To OpenAPI, equal shapes are one path.</param>
/// <param name="Slots">The parameters, in order.</param>
internal sealed partial record PathTemplate(RouteInfo Route, string Shape, ImmutableArray<PathSlot> Slots)
{
    private const string Hole = "{}";

    public string Text => string.Concat(
        Shape.Split(Hole).Select((literal, i) => i < Slots.Length ? $"{literal}{{{Slots[i].Name}}}" : literal));

    public static IEnumerable<PathTemplate> Of(RouteInfo route, bool strictSlashes) =>
        PatternParser.Check(route.Pattern, strictSlashes).Variants()
            .Where(variant => SuppliesRequiredInputs(route, variant))
            .SelectMany(variant => variant is [.., { Kind: SegmentKind.Rest, IsOptional: true }]
                ? [variant, variant[..^1]]
                : new[] { variant })
            .Select(variant => variant.Select(Read).ToList())
            .Select(segments => new PathTemplate(
                route,
                "/" + string.Join('/', segments.Select(segment => segment.Shape)),
                [.. segments.SelectMany(segment => segment.Slots)]));

    // A variant without one could only ever answer 400.
    private static bool SuppliesRequiredInputs(RouteInfo route, ImmutableArray<Segment> variant) => route.Inputs
        .Where(input => input is { Source: InputSource.Route, IsRequired: true })
        .All(input => variant.Any(segment => segment.Names.Contains(input.Name)));

    private static (string Shape, PathSlot[] Slots) Read(Segment segment) => segment switch
    {
        { Kind: SegmentKind.Literal } => (Encode(segment.Shape), []),
        { Constraint: RegexConstraint } => ReadExpression(segment),
        _ => (Hole, [new(segment.Names[0], IsRest: segment.Kind == SegmentKind.Rest)]),
    };

    // The parser keeps such a segment as one expression: escaped literals around a named group for each parameter.
    private static (string Shape, PathSlot[] Slots) ReadExpression(Segment segment)
    {
        var openings = segment.Names.Select((_, i) => $"(?<{RegexConstraint.Group(i)}>").ToArray();
        var pieces = segment.Shape.Split(openings, StringSplitOptions.None);
        var groups = pieces[1..].Select(piece => GroupThenLiteral().Match(piece).Groups).ToList();
        var literals = groups.Select(group => group["literal"].Value).Prepend(pieces[0]);
        var expressions = groups.Select(group => group["body"].Value is not ".+" and var body ? body : null);
        return (
            string.Join(Hole, literals.Select(literal => Encode(Regex.Unescape(literal)))),
            [.. segment.Names.Zip(expressions, (name, expression) => new PathSlot(name, expression))]);
    }

    private static string Encode(string literal) =>
        NotInPaths().Replace(literal, match => Uri.EscapeDataString(match.Value));

    [GeneratedRegex(@"\A(?<body>(?:\\.|[^\\])*)\)(?<literal>(?:\\.|[^\\()])*)\z", RegexOptions.Singleline)]
    private static partial Regex GroupThenLiteral();

    [GeneratedRegex("[^-A-Za-z0-9._~!$&'()*+,;=:@]+")]
    private static partial Regex NotInPaths();
}
