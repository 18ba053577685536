using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Sorts an app's routes into paths and operations.</summary>
internal static class Document
{
    private static readonly string[] UsualMethods = ["GET", "POST", "PUT", "PATCH", "DELETE"];

    public static OpenApiDocument Of(App app, string title, string version, JsonContracts json)
    {
        var document = new OpenApiDocument { Info = new() { Title = title, Version = version }, Paths = [] };
        var operations = new Operations(document, new(document, json));
        var paths = app.Routes
            .Where(route => route.GetMetadata<DeclaredExclusion>() is null)
            .SelectMany(route => PathTemplate.Of(route, app.Definition.StrictSlashes))
            .GroupBy(template => template.Shape);
        foreach (var path in paths)
        {
            var first = path.First();
            document.Paths[first.Text] = new PathItem
            {
                Operations = ByMethod([.. path]).ToDictionary(
                    method => HttpMethod.Parse(method.Key), method => operations.Describe(first, [.. method])),
            };
        }

        return document;
    }

    private static ILookup<string, PathTemplate> ByMethod(PathTemplate[] templates) => templates
        .OrderBy(template => template.Route.Method == MethodSet.Any)
        .SelectMany(
            template => template.Route.Method == MethodSet.Any
                ? UsualMethods.Where(method => !templates.Any(other => Hides(other, template, method)))
                : [template.Route.Method],
            (template, method) => (template, method))
        .ToLookup(pair => pair.method, pair => pair.template);

    private static bool Hides(PathTemplate specific, PathTemplate any, string method) =>
        specific.Route.Method == method && specific.Slots.Zip(any.Slots).All(pair =>
            (pair.First.Expression, pair.First.IsRest) == (pair.Second.Expression, pair.Second.IsRest));
}
