using System.Net.Http.Headers;
using System.Net.Mime;
using System.Net.ServerSentEvents;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>One form that a body can take. On its own in a route's metadata, it is a request's body.</summary>
/// <param name="ContentType">Its media type.</param>
/// <param name="Describe">Describes the body or, for a sequence, each item.</param>
/// <param name="IsSequence">Whether it is a stream of items.</param>
internal sealed record Payload(string ContentType, Func<JsonSchemas, IOpenApiSchema> Describe, bool IsSequence = false)
    : IDescriptiveMetadata
{
    public static Payload Problem { get; } = new(MediaTypeNames.Application.ProblemJson, ProblemSchemas.General);

    public static Payload InputProblem { get; } = new(MediaTypeNames.Application.ProblemJson, ProblemSchemas.ForInputs);

    public static Payload Json(string contentType, Type type) =>
        new(MediaTypeOf(contentType), schemas => schemas.For(type));

    public static Payload Lines(Type type) => new("application/jsonl", schemas => schemas.For(type), true);

    public static Payload Events(Type type) =>
        new(MediaTypeNames.Text.EventStream, schemas => Event(type, schemas), true);

    public static Payload Raw(string contentType) => new(MediaTypeOf(contentType), _ => MediaTypeOf(contentType) switch
    {
        var type when type.StartsWith("text/", StringComparison.Ordinal) => Schema.Text(),
        var type when type.EndsWith("json", StringComparison.Ordinal) => new OpenApiSchema(),
        _ => Schema.Binary(),
    });

    public static Dictionary<string, OpenApiMediaType> Content(IEnumerable<Payload> payloads, JsonSchemas schemas) =>
        payloads.GroupBy(payload => payload.ContentType).ToDictionary(group => group.Key, group =>
        {
            var schema = Schema.AnyOf(group.Select(payload => payload.Describe(schemas)));
            var media = new OpenApiMediaType { Schema = schema };
            if (group.All(payload => payload.IsSequence))
            {
                // OpenAPI 3.1 has no word for a stream. This is how 3.2 says it: an array, and the item beside it.
                media.Schema = Schema.ArrayOf(schema);
                media.AddExtension("x-oai-itemSchema", new ModelExtension(schema));
            }

            return media;
        });

    private static string MediaTypeOf(string contentType) => MediaTypeHeaderValue.TryParse(contentType, out var parsed)
        ? parsed.MediaType!.ToLowerInvariant()
        : throw new ArgumentException($"'{contentType}' is not a media type.", nameof(contentType));

    private static OpenApiSchema Event(Type type, JsonSchemas schemas)
    {
        if (type.IsGenericType && type.GetGenericTypeDefinition() == typeof(SseItem<>))
        {
            return Event(type.GenericTypeArguments[0], schemas);
        }

        // Text goes as it is, and the last three may hold text or JSON.
        var isText = (Nullable.GetUnderlyingType(type) ?? type) == typeof(Html) || type == typeof(string)
            || type == typeof(SseMessage) || type == typeof(WebSocketMessage) || type == typeof(object);
        return Schema.ObjectOf(
            ("data", isText ? Schema.Text() : Schema.JsonText(schemas.For(type)), type != typeof(SseMessage)),
            ("event", Schema.Text(), false),
            ("id", Schema.Text(), false),
            ("retry", new OpenApiSchema { Type = JsonSchemaType.Integer }, false));
    }
}
