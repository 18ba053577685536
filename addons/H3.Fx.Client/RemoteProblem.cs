using System.Text.Json;

namespace H3.Fx.Client;

/// <summary>A server's problem details (RFC 9457). A member that is absent or of the wrong type is null.</summary>
/// <param name="json">The problem as it was sent.</param>
public sealed class RemoteProblem(JsonElement json)
{
    /// <summary>The whole problem, with any other members.</summary>
    public JsonElement Json { get; } = json.Clone();

    /// <summary>The HTTP status that fits it.</summary>
    public int? Status =>
        Json.Member("status") is { ValueKind: JsonValueKind.Number } value && value.TryGetInt32(out var status)
            ? status
            : null;

    /// <summary>The URI of its kind.</summary>
    public string? Type => Json.Text("type");

    /// <summary>The name of its kind.</summary>
    public string? Title => Json.Text("title");

    /// <summary>What was wrong this time.</summary>
    public string? Detail => Json.Text("detail");

    /// <summary>The value that the server attached.</summary>
    public JsonElement? Data => Json.Member("data");

    /// <inheritdoc/>
    public override string ToString() => Detail ?? Title ?? "No detail was given.";
}
