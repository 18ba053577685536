using System.Net.Mime;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>The body of an operation, from JSON and form inputs and from what its routes declare.</summary>
internal static class RequestBodies
{
    public static OpenApiRequestBody? Of(RouteInfo[] routes, JsonSchemas schemas)
    {
        var content = Payload.Content(routes.SelectMany(Payloads), schemas);
        var wholeBodies = routes.SelectMany(route => route.Inputs).Where(input => IsBody(input) && input.Name == "");
        return content.Count == 0 ? null : new()
        {
            Content = content,
            Required = routes.All(NeedsBody),
            Description = Parameters.DescriptionOf(wholeBodies),
        };
    }

    private static bool IsBody(InputDescription input) => input.Source is InputSource.Json or InputSource.Form;

    private static bool NeedsBody(RouteInfo route) => route.Inputs.Any(IsBody)
        ? route.Inputs.Any(input => IsBody(input) && input.IsRequired)
        : route.GetMetadata<Payload>() is not null;

    private static IEnumerable<Payload> Payloads(RouteInfo route) =>
    [
        .. route.Inputs
            .Where(input => input.Source == InputSource.Json)
            .Select(input => Payload.Json(MediaTypeNames.Application.Json, input.Type)),
        .. Forms([.. route.Inputs.Where(input => input.Source == InputSource.Form)]),
        .. route.Metadata.OfType<Payload>(),
    ];

    private static IEnumerable<Payload> Forms(InputDescription[] inputs)
    {
        string[] types = inputs is [] ? []
            : inputs.Any(input => input.Type == typeof(UploadedFile)) ? ["multipart/form-data"]
            : ["application/x-www-form-urlencoded", "multipart/form-data"];
        return types.Select(type => new Payload(type, schemas => Form(inputs, schemas)));
    }

    private static OpenApiSchema Form(InputDescription[] inputs, JsonSchemas schemas)
    {
        var fields = inputs.Where(input => input.Name != "").GroupBy(input => input.Name);
        var form = Schema.ObjectOf(
            fields.Select(field => (field.Key, Field(field, schemas), field.Any(input => input.IsRequired))));
        form.AdditionalProperties = inputs.Any(input => input.Name == "") ? new OpenApiSchema() : null;
        return form;
    }

    private static IOpenApiSchema Field(IEnumerable<InputDescription> inputs, JsonSchemas schemas) =>
        Schema.AnyOf(inputs.Select(input => input.IsJsonField ? schemas.For(input.Type) : Text(input)));

    private static OpenApiSchema Text(InputDescription input)
    {
        var schema = TextSchemas.For(input);
        schema.Description = input.Description;
        return schema;
    }
}
