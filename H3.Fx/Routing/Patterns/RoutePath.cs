using System.Collections.Immutable;
using System.Text.RegularExpressions;

namespace H3.Fx;

/// <summary>A parameter of a <see cref="RoutePath"/>.</summary>
public sealed record PathParameter
{
    internal PathParameter(string name, string? expression = null, bool isRest = false) =>
        (Name, Expression, IsRest) = (name, expression, isRest);

    /// <summary>Its name.</summary>
    public string Name { get; }

    /// <summary>The regular expression that its value must match, if any.</summary>
    public string? Expression { get; }

    /// <summary>Whether it takes several segments.</summary>
    public bool IsRest { get; }
}

/// <summary>One way to reach a route, with no optional parts, for documents and other tools.</summary>
public sealed partial class RoutePath
{
    private const string Placeholder = "{}";

    private RoutePath(RouteInfo route, string shape, ImmutableArray<PathParameter> parameters) =>
        (Route, Shape, Parameters) = (route, shape, parameters);

    /// <summary>The route.</summary>
    public RouteInfo Route { get; }

    /// <summary>The percent-encoded path, with <c>{}</c> for each parameter.</summary>
    public string Shape { get; }

    /// <summary>The parameters, in order.</summary>
    public ImmutableArray<PathParameter> Parameters { get; }

    /// <summary>
    /// What the middleware around this path says of itself, outermost first, and then what the route does.
    /// </summary>
    public ImmutableArray<IDescriptiveMetadata> Descriptions { get; internal set; } = [];

    /// <summary>The path with a text in the place of each parameter.</summary>
    public string Fill(Func<PathParameter, string> text) => string.Concat(Shape.Split(Placeholder)
        .Select((literal, i) => i < Parameters.Length ? literal + text(Parameters[i]) : literal));

    /// <summary>The path as a template, such as <c>/users/{id}</c>.</summary>
    public override string ToString() => Fill(parameter => $"{{{parameter.Name}}}");

    internal static IEnumerable<RoutePath> Of(RouteInfo route, bool strictSlashes) =>
        PatternParser.Check(route.Pattern, strictSlashes).Variants()
            .Where(variant => SuppliesRequiredInputs(route, variant))
            .SelectMany(variant => variant.Any(segment => segment is { Kind: SegmentKind.Rest, IsOptional: true })
                ? [variant, variant.RemoveAll(segment => segment.Kind == SegmentKind.Rest)]
                : new[] { variant })
            .Select(variant => variant.Select(Read).ToList())
            .Select(segments => new RoutePath(
                route,
                "/" + string.Join('/', segments.Select(segment => segment.Shape)),
                [.. segments.SelectMany(segment => segment.Parameters)]));

    // A variant without one could only ever answer 400.
    private static bool SuppliesRequiredInputs(RouteInfo route, ImmutableArray<Segment> variant) => route.Inputs
        .Where(input => input is { Source: InputSource.Route, IsRequired: true })
        .All(input => variant.Any(segment => segment.Names.Contains(input.Name)));

    private static (string Shape, PathParameter[] Parameters) Read(Segment segment) => segment switch
    {
        { Kind: SegmentKind.Literal } => (Encode(segment.Shape), []),
        { Constraint: RegexConstraint { Parts: var parts } } => (
            string.Concat(parts.Select(part => part.Literal is { } text ? Encode(text) : Placeholder)),
            [.. parts.Where(part => part.Name is not null)
                .Select(part => new PathParameter(part.Name!, part.Expression is ".+" ? null : part.Expression))]),
        _ => (Placeholder, [new(segment.Names[0], isRest: segment.Kind == SegmentKind.Rest)]),
    };

    private static string Encode(string literal) =>
        NotInPaths().Replace(literal, match => Uri.EscapeDataString(match.Value));

    [GeneratedRegex("[^-A-Za-z0-9._~!$&'()*+,;=:@]+")]
    private static partial Regex NotInPaths();
}
