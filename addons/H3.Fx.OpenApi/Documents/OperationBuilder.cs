using System.Globalization;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Makes a document's operations, and keeps their ids unique and their tags listed.</summary>
internal sealed class OperationBuilder(OpenApiDocument document, JsonSchemas schemas, SecurityBuilder security)
{
    private readonly UniqueNames _ids = new();

    /// <summary>One operation for all the routes that share a method and a path.</summary>
    /// <param name="path">The template whose parameter names the path has in the document.</param>
    /// <param name="templates">Those of the routes.</param>
    public OpenApiOperation Describe(RoutePath path, RoutePath[] templates)
    {
        RouteInfo[] routes = [.. templates.Select(template => template.Route).Distinct()];
        var (summary, id) = (First<DeclaredSummary>(routes), First<DeclaredId>(routes));
        var operation = new OpenApiOperation
        {
            Summary = summary?.Summary,
            Description = summary?.Description,
            OperationId = id is null ? null : _ids.Claim(id.Id),
            Tags = All<DeclaredTags>(routes).SelectMany(tags => tags.Names).Distinct().Select(Tag).ToHashSet(),
            Parameters = [.. Parameters.InPath(path, templates), .. Parameters.OutsidePath(routes)],
            RequestBody = RequestBodies.Of(routes, schemas),
            Responses = Responses(routes, templates.SelectMany(security.FailureResponses)),
            Security = security.Requirements(templates),
        };
        foreach (var edit in All<DeclaredEdit>(routes))
        {
            edit.Apply(operation);
        }

        return operation;
    }

    private static IEnumerable<T> All<T>(RouteInfo[] routes) => routes.SelectMany(route => route.Metadata.OfType<T>());

    private static T? First<T>(RouteInfo[] routes) where T : class =>
        routes.Select(route => route.GetMetadata<T>()).FirstOrDefault(found => found is not null);

    private static string Reason(int status) =>
        ReasonPhrases.GetReasonPhrase(status) is [_, ..] phrase ? phrase : $"Status {status}";

    private OpenApiTagReference Tag(string name)
    {
        document.Tags ??= new HashSet<OpenApiTag>();
        if (!document.Tags.Any(tag => tag.Name == name))
        {
            document.Tags.Add(new() { Name = name });
        }

        return new(name, document);
    }

    private OpenApiResponses Responses(RouteInfo[] routes, IEnumerable<DeclaredResponse> authFailures)
    {
        var declared = All<DeclaredResponse>(routes).Concat(authFailures).ToList();
        if (routes.Any(route => route.Inputs.Any(input => !input.IsAttempt)))
        {
            declared.Add(new(400, "An input is missing or invalid.", Payload.InputProblem));
        }

        var responses = new OpenApiResponses();
        foreach (var status in declared.GroupBy(response => response.Status).OrderBy(status => status.Key))
        {
            var descriptions = status.Select(response => response.Description).OfType<string>().Distinct();
            responses[status.Key.ToString(CultureInfo.InvariantCulture)] = new OpenApiResponse
            {
                Description = string.Join("\n\n", descriptions.DefaultIfEmpty(Reason(status.Key))),
                Content = Payload.Content(status.Select(response => response.Body).OfType<Payload>(), schemas),
            };
        }

        // To say 200 would be a guess: the handler may as well redirect, or answer 204.
        if (routes.Any(route => !route.Metadata.Any(item => item is DeclaredResponse { Status: < 400 })))
        {
            responses["default"] = new OpenApiResponse { Description = "The response is not described." };
        }

        return responses;
    }
}
