using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>The parameters of an operation. Where routes share one, it allows what any of them allows.</summary>
internal static class Parameters
{
    private const string RestNote = "The rest of the path, which may have slashes in it.";

    // By position, since routes that share a path need not agree on its names.
    public static IEnumerable<IOpenApiParameter> InPath(RoutePath path, RoutePath[] templates) =>
        path.Parameters.Select((named, index) =>
        {
            var uses = templates
                .Select(template => (template.Route, Slot: template.Parameters[index]))
                .Select(use => (use.Slot, Input: InputFor(use.Route, use.Slot)))
                .ToList();
            return new OpenApiParameter
            {
                Name = named.Name,
                In = ParameterLocation.Path,
                Required = true,
                Description = DescriptionOf(uses.Select(use => use.Input))
                    ?? (uses.Any(use => use.Slot.IsRest) ? RestNote : null),
                Schema = Schema.AnyOf(uses.Select(use => PathSchema(use.Slot, use.Input))),
            };
        });

    public static IEnumerable<IOpenApiParameter> OutsidePath(RouteInfo[] routes) => routes
        .SelectMany(route => route.Inputs.Concat(route.Metadata.OfType<DeclaredInput>().Select(own => own.Input)))
        .Where(input => input.Source is InputSource.Query or InputSource.Header or InputSource.Cookie)
        .Where(input => input.Name != "")
        .GroupBy(Identity)
        .Select(inputs => new OpenApiParameter
        {
            Name = inputs.First().Name,
            In = inputs.Key.Source switch
            {
                InputSource.Query => ParameterLocation.Query,
                InputSource.Header => ParameterLocation.Header,
                _ => ParameterLocation.Cookie,
            },
            Required = routes.All(route =>
                route.Inputs.Any(input => input.IsRequired && Identity(input) == inputs.Key)),
            Description = DescriptionOf(inputs),
            Schema = Schema.AnyOf(inputs.Select(TextSchemas.For)),
        });

    public static string? DescriptionOf(IEnumerable<InputDescription> inputs) =>
        inputs.Select(input => input.Description).FirstOrDefault(text => text is not null);

    private static (InputSource Source, string Name) Identity(InputDescription input) =>
        (input.Source, input.Source == InputSource.Header ? input.Name.ToUpperInvariant() : input.Name);

    private static InputDescription InputFor(RouteInfo route, PathParameter slot) =>
        route.Inputs.FirstOrDefault(input => Identity(input) == (InputSource.Route, slot.Name))
        ?? new(InputSource.Route, slot.Name, typeof(string));

    private static OpenApiSchema PathSchema(PathParameter slot, InputDescription input)
    {
        // A default belongs to the variant of the path that lacks the parameter.
        var schema = TextSchemas.For(input with { Default = null, IsList = false });
        if (slot.Expression is { } expression && schema.Type == JsonSchemaType.String)
        {
            schema.Pattern = Schema.Anchored(expression);
        }

        return schema;
    }
}
