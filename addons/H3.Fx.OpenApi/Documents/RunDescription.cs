using System.Net.Mime;
using System.Text.Json.Nodes;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>All that a run answers as an event stream. Its end's names do not follow the JSON options.</summary>
internal static class RunDescription
{
    private const string End = "run-end";

    private static readonly InputDescription LastEventId = new(InputSource.Header, "Last-Event-ID", typeof(string))
    {
        IsRequired = false,
        Description = "The id of the last event that was received. The stream resumes after it.",
    };

    public static IDescriptiveMetadata[] Of(Type item, string? description) =>
    [
        new DeclaredInput(LastEventId),
        new DeclaredResponse(200, description ?? $"The run's items, and then a `{End}` event.", Payload.Events(item)),
        new DeclaredResponse(200, null, new(MediaTypeNames.Text.EventStream, EndEvent, IsSequence: true)),
        new DeclaredResponse(204, $"Last-Event-ID is `{End}`, so there is nothing more.", null),
        new DeclaredResponse(400, "The run's id or Last-Event-ID is malformed.", Payload.Problem),
        new DeclaredResponse(404, "The run never began, or has expired.", Payload.Problem),
    ];

    private static OpenApiSchema EndEvent(JsonSchemas schemas) => Schema.ObjectOf(
        ("data", Schema.JsonText(schemas.Components.Named(typeof(RunDescription), nameof(RunEnd), EndData)), true),
        ("event", OneOf(End), true),
        ("id", OneOf(End), true));

    // The problem has the app's own shape for errors, if it has one.
    private static OpenApiSchema EndData() => Schema.ObjectOf(
        ("status", OneOf("completed", "stopped", "failed", "lost"), true),
        ("problem", new OpenApiSchema { Description = "For a failure, the body of its error response." }, false));

    private static OpenApiSchema OneOf(params string[] texts) =>
        new() { Type = JsonSchemaType.String, Enum = [.. texts.Select(text => (JsonNode)text)] };
}
