using System.Text.Json;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Builds an OpenAPI document by grouping an app's routes into paths and operations.</summary>
internal static class DocumentBuilder
{
    private static readonly string[] UsualMethods = ["GET", "POST", "PUT", "PATCH", "DELETE"];

    public static JsonSerializerOptions? JsonOf(IServiceProvider services) =>
        services.GetService<IOptions<JsonOptions>>()?.Value.SerializerOptions;

    public static OpenApiDocument Of(
        App app, string title, string version, JsonSerializerOptions? json, IServiceProvider? services)
    {
        var document = new OpenApiDocument { Info = new() { Title = title, Version = version }, Paths = [] };
        var operations =
            new OperationBuilder(document, new(document, app.GetRequestJsonOptions(json)), new(document, services));
        var paths = app.Paths
            .Where(path => path.Route.GetMetadata<DeclaredExclusion>() is null)
            .GroupBy(template => template.Shape);
        foreach (var path in paths)
        {
            var first = path.First();
            document.Paths[first.ToString()] = new PathItem
            {
                Operations = ByMethod([.. path]).ToDictionary(
                    method => HttpMethod.Parse(method.Key), method => operations.Describe(first, [.. method])),
            };
        }

        return document;
    }

    /// <summary>
    /// One route alone, as POST /, even if it is excluded. The schema of its nth input is the component input.n.
    /// </summary>
    public static OpenApiDocument ForRoute(RoutePath path, JsonSerializerOptions requestJson, IServiceProvider services)
    {
        var document = new OpenApiDocument { Info = new() { Title = "", Version = "" }, Paths = [] };
        var schemas = new JsonSchemas(document, requestJson);
        var operation = new OperationBuilder(document, schemas, new(document, services)).Describe(path, [path]);
        document.Paths["/"] = new OpenApiPathItem { Operations = new() { [HttpMethod.Post] = operation } };
        foreach (var (index, input) in path.Route.Inputs.Index())
        {
            var isJson = input.IsJsonField || input.Source == InputSource.Json;
            document.AddComponent<IOpenApiSchema>(
                $"input.{index}", isJson
                    ? new OpenApiSchema { AllOf = [schemas.For(input.Type)] }
                    : TextSchemas.For(input));
        }

        return document;
    }

    private static ILookup<string, RoutePath> ByMethod(RoutePath[] templates) => templates
        .OrderBy(template => template.Route.Method == "*")
        .SelectMany(
            template => template.Route.Method == "*"
                ? UsualMethods.Where(method => !templates.Any(other => Hides(other, template, method)))
                : [template.Route.Method],
            (template, method) => (template, method))
        .ToLookup(pair => pair.method, pair => pair.template);

    private static bool Hides(RoutePath specific, RoutePath any, string method) =>
        specific.Route.Method == method && specific.Parameters.Zip(any.Parameters).All(pair =>
            (pair.First.Expression, pair.First.IsRest) == (pair.Second.Expression, pair.Second.IsRest));
}
