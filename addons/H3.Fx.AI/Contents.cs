using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>Between a model's contents and JSON, where both protocols agree.</summary>
internal static class Contents
{
    // It is never put into a page, and escaping would make most languages' text six times as long.
    private static readonly JsonSerializerOptions Plain =
        new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    /// <summary>An object of those members that are not null.</summary>
    public static JsonObject Object(params (string Name, JsonNode? Value)[] members) =>
        [.. members.Where(member => member.Value is not null).Select(it => KeyValuePair.Create(it.Name, it.Value))];

    public static string ToText(this JsonNode node) => node.ToJsonString(Plain);

    public static JsonNode? ToJson(object? value) =>
        JsonSerializer.SerializeToNode(value, AIJsonUtilities.DefaultOptions.GetTypeInfo(typeof(object)));

    // Some models give a tool with no parameters no text at all, which OpenAI's .NET client reports as malformed.
    public static JsonNode ArgumentsOf(FunctionCallContent call) => call.Exception is null
        || call.Exception.GetBaseException().Message.Contains("contain any JSON tokens", StringComparison.Ordinal)
        ? ToJson(call.Arguments) ?? new JsonObject()
        : throw new HttpException(502, "The model has called a tool with malformed arguments.", null, call.Exception);

    public static Dictionary<string, object?>? ArgumentsFrom(JsonElement json) => json.ValueKind == JsonValueKind.Object
        ? json.EnumerateObject().ToDictionary(member => member.Name, object? (member) => member.Value)
        : null;

    /// <summary>A file by its address, which is only passed on: the server fetches nothing.</summary>
    public static AIContent File(JsonAt url, string mediaType, string? name = null)
    {
        try
        {
            return url.Text.StartsWith("data:", StringComparison.OrdinalIgnoreCase)
                ? AsTextIfItIs(new(url.Text) { Name = name is "" ? null : name })
                : Uri.TryCreate(url.Text, UriKind.Absolute, out var uri) && uri.Scheme is "http" or "https"
                    ? new UriContent(uri, mediaType)
                    : throw url.Fault("must be a data, http or https URL");
        }
        catch (Exception exception) when (exception is FormatException or ArgumentException)
        {
            throw url.Fault("is malformed, or its media type is");
        }
    }

    // OpenAI's .NET client drops a file of text with no word.
    private static AIContent AsTextIfItIs(DataContent file)
    {
        if (!file.HasTopLevelMediaType("text"))
        {
            return file;
        }

        using var reader = new StreamReader(new MemoryStream(file.Data.ToArray()));
        return new TextContent($"{file.Name}\n{reader.ReadToEnd()}".TrimStart('\n'));
    }
}
