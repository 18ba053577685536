using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>The RFC 9457 problem JSON that the interpreter writes. Its names do not follow the JSON options.</summary>
internal static class ProblemSchemas
{
    public static IOpenApiSchema General(JsonSchemas schemas) =>
        schemas.Components.Named(nameof(General), "Problem", () => With(new OpenApiSchema()));

    public static IOpenApiSchema ForInputs(JsonSchemas schemas) =>
        schemas.Components.Named(nameof(ForInputs), "InputProblem", () => With(schemas.For(typeof(InputError[]))));

    private static OpenApiSchema With(IOpenApiSchema data) => Schema.ObjectOf(
        ("type", Schema.Text("uri-reference"), true),
        ("title", Schema.Text(), true),
        ("status", new OpenApiSchema { Type = JsonSchemaType.Integer, Format = "int32" }, true),
        ("detail", Schema.Text(), false),
        ("data", data, false));
}
