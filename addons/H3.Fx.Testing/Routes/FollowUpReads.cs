using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace H3.Fx.Testing;

/// <summary>
/// Builds reads of what a write has stored. A generated id would not find it, so ids come from the write and its
/// response.
/// </summary>
internal static class FollowUpReads
{
    /// <summary>The reads whose path parameters can all be filled from the write or its response.</summary>
    public static IEnumerable<RouteCase> Of(CaseRun write, IEnumerable<RouteCase> reads)
    {
        if (write.Response.Status is not < 400)
        {
            return [];
        }

        var known = KnownValues(write);
        return
            from read in reads
            let path = read.Target.Path
            where path.Parameters is not []
            let values = FromLocation(write.Response, path) ?? (AreRelated(write.Case.Target.Path, path)
                ? [.. path.Parameters.Select(parameter => known.GetValueOrDefault(parameter.Name))]
                : null)
            where values is not null && !values.Contains(null)
            select values.Index().Aggregate(read, (testCase, value) => testCase.With(value.Index, value.Item)) with
            {
                IsFollowUp = true,
            };
    }

    // A resource is read under its collection's name, which also appears in the path that writes it.
    private static bool AreRelated(RoutePath write, RoutePath read) =>
        write.Shape.Split('/').Contains(read.Shape.Split("{}")[0].TrimEnd('/').Split('/')[^1]);

    private static JsonNode?[]? FromLocation(ObservedResponse observed, RoutePath path)
    {
        if (!observed.Headers.TryGetValue("Location", out var location)
            || !Uri.TryCreate(new("http://localhost"), location, out var url))
        {
            return null;
        }

        var literals = path.Shape.Split("{}").Select(Regex.Escape);
        var pattern = literals.Zip(path.Parameters, (literal, next) => literal + (next.IsRest ? "(.+)" : "([^/]+)"));
        return Regex.Match(url.AbsolutePath, $"^{string.Concat(pattern)}{literals.Last()}$") is { Success: true } match
            ? [.. match.Groups.Values.Skip(1).Select(group => JsonValue.Create(Uri.UnescapeDataString(group.Value)))]
            : null;
    }

    /// <summary>The scalar members of the response, overridden by the write's own route values.</summary>
    private static Dictionary<string, JsonNode?> KnownValues(CaseRun write)
    {
        var (testCase, known) = (write.Case, new Dictionary<string, JsonNode?>(StringComparer.OrdinalIgnoreCase));
        foreach (var member in Members(write.Response))
        {
            known[member.Name] = JsonValue.Create(member.Value);
        }

        foreach (var (at, parameter) in testCase.Target.Path.Parameters.Index())
        {
            known[parameter.Name] = testCase.Values.GetValueOrDefault(at);
        }

        return known;
    }

    private static IEnumerable<JsonProperty> Members(ObservedResponse observed)
    {
        try
        {
            return observed.MediaType == "application/json"
                && JsonElement.Parse(observed.Body) is { ValueKind: JsonValueKind.Object } body
                ? body.EnumerateObject()
                    .Where(member => member.Value.ValueKind is JsonValueKind.String or JsonValueKind.Number)
                : [];
        }
        catch (JsonException)
        {
            // It is compressed, or was too long to keep whole.
            return [];
        }
    }
}
