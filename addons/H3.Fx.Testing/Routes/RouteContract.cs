using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;
using H3.Fx.OpenApi;
using Json.Schema;
using Microsoft.OpenApi;

namespace H3.Fx.Testing;

/// <summary>
/// What one route takes and gives, read from the OpenAPI document of that route alone, so that what is checked is
/// what clients are told.
/// </summary>
internal sealed class RouteContract
{
    private const string Components = "#/components/schemas/";

    private readonly JsonNode _named;
    private readonly Dictionary<JsonNode, JsonSchema> _built = [];

    public RouteContract(RoutePath path, JsonSerializerOptions json, IServiceProvider services)
    {
        using var text = new StringWriter(CultureInfo.InvariantCulture);
        DocumentBuilder.ForRoute(path, json, services).SerializeAsV31(new OpenApiJsonWriter(text));
        var document = JsonNode.Parse(text.ToString())!;
        (_named, Operation) =
            (document["components"]?["schemas"] ?? new JsonObject(), document["paths"]!["/"]!["post"]!);
    }

    public JsonNode Operation { get; }

    public JsonObject Responses => Operation["responses"]!.AsObject();

    public JsonObject InputSchema(int index) => _named[$"input.{index}"]!.AsObject();

    /// <summary>A schema with what it refers to, and what it is all of, written into it.</summary>
    public JsonObject Flatten(JsonNode? schema)
    {
        var flat = new JsonObject();
        var own = schema as JsonObject ?? [];
        JsonNode?[] bases = (string?)own["$ref"] is { } target
            ? [_named[target[Components.Length..]]]
            : [.. own["allOf"]?.AsArray() ?? []];
        foreach (var (key, value) in bases.SelectMany(Flatten).Concat(own)
            .Where(pair => pair.Key is not ("$ref" or "allOf")))
        {
            flat[key] = value?.DeepClone();
        }

        return flat;
    }

    /// <summary>Where and how a value does not fit a schema, or null if it does.</summary>
    public string? Mismatch(JsonNode schema, JsonNode? value)
    {
        using var instance = JsonDocument.Parse(value?.ToJsonString() ?? "null");
        var result = Built(schema).Evaluate(instance.RootElement, new() { OutputFormat = OutputFormat.Hierarchical });
        while (!result.IsValid && result.Details?.FirstOrDefault(part => !part.IsValid) is { } cause)
        {
            result = cause;
        }

        return result.IsValid ? null : $"at '{result.InstanceLocation}', {result.Errors?.Values.FirstOrDefault()}";
    }

    private JsonSchema Built(JsonNode schema)
    {
        if (!_built.TryGetValue(schema, out var built))
        {
            var whole =
                new JsonObject { ["allOf"] = new JsonArray(schema.DeepClone()), ["$defs"] = _named.DeepClone() };
            _built[schema] = built = JsonSchema.FromText(
                whole.ToJsonString().Replace($"\"{Components}", "\"#/$defs/", StringComparison.Ordinal),
                new() { Dialect = Dialect.Draft202012, SchemaRegistry = new() });
        }

        return built;
    }
}
