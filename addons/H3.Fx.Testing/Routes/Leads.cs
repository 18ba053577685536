using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace H3.Fx.Testing;

/// <summary>Where a write has put what it stored. No generated id would find that, so the write is asked.</summary>
internal static class Leads
{
    /// <summary>The reads, of those with parameters, for which a write or its answer has a value for each.</summary>
    public static IEnumerable<Trial> Of(Exam write, IEnumerable<Trial> reads)
    {
        if (write.Visit.Status is not < 400)
        {
            return [];
        }

        var known = Known(write);
        return
            from read in reads
            let path = read.Target.Path
            where path.Parameters is not []
            let values = FromLocation(write.Visit, path) ?? (AreKin(write.Trial.Target.Path, path)
                ? [.. path.Parameters.Select(parameter => known.GetValueOrDefault(parameter.Name))]
                : null)
            where values is not null && !values.Contains(null)
            select values.Index().Aggregate(read, (trial, value) => trial.With(value.Index, value.Item)) with
            {
                IsLead = true,
            };
    }

    // A thing's pages are under its kind's name, which is also somewhere in the path that writes it.
    private static bool AreKin(RoutePath write, RoutePath read) =>
        write.Shape.Split('/').Contains(read.Shape.Split("{}")[0].TrimEnd('/').Split('/')[^1]);

    private static JsonNode?[]? FromLocation(Visit visit, RoutePath path)
    {
        if (!visit.Headers.TryGetValue("Location", out var location)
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

    /// <summary>The plain members of the answer, and over those the write's own route values.</summary>
    private static Dictionary<string, JsonNode?> Known(Exam write)
    {
        var (trial, known) = (write.Trial, new Dictionary<string, JsonNode?>(StringComparer.OrdinalIgnoreCase));
        foreach (var member in Members(write.Visit))
        {
            known[member.Name] = JsonValue.Create(member.Value);
        }

        foreach (var (at, parameter) in trial.Target.Path.Parameters.Index())
        {
            known[parameter.Name] = trial.Values.GetValueOrDefault(at);
        }

        return known;
    }

    private static IEnumerable<JsonProperty> Members(Visit visit)
    {
        try
        {
            return visit.MediaType == "application/json"
                && JsonElement.Parse(visit.Body) is { ValueKind: JsonValueKind.Object } body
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
