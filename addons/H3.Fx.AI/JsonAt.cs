using System.Text.Json;
using System.Text.RegularExpressions;

namespace H3.Fx.AI;

/// <summary>
/// A value in a request with its path, so that a 400 names the fault. A missing one is as good as null.
/// </summary>
internal readonly partial record struct JsonAt(JsonElement Value, string Path)
{
    public bool IsAbsent => Value.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null;

    public bool IsText => Value.ValueKind == JsonValueKind.String;

    public string Text => Of(JsonValueKind.String, "a string").GetString()!;

    public string? OptionalText => IsAbsent ? null : Text;

    public string Name => Text is { Length: <= 256 } name && !string.IsNullOrWhiteSpace(name)
        ? name
        : throw Fault("must have 1 to 256 characters, and not be blank");

    public bool? Flag => IsAbsent ? null
        : Value.ValueKind != JsonValueKind.False && Of(JsonValueKind.True, "true or false").GetBoolean();

    public float? Number => IsAbsent ? null
        : Of(JsonValueKind.Number, "a number").TryGetSingle(out var number) && float.IsFinite(number) ? number
        : throw Fault("is out of range");

    public long? Integer => IsAbsent ? null
        : Of(JsonValueKind.Number, "a number").TryGetDecimal(out var number) && decimal.IsInteger(number)
            && number is >= long.MinValue and <= long.MaxValue ? (long)number
        : throw Fault("must be a whole number");

    public JsonElement Object => Of(JsonValueKind.Object, "an object");

    public JsonAt[] Items => Path is var path && IsAbsent
        ? []
        : [.. Of(JsonValueKind.Array, "an array").EnumerateArray()
            .Select((item, i) => new JsonAt(item, $"{path}[{i}]"))];

    public JsonAt[] SomeItems => Items is [_, ..] items ? items : throw Fault("must be an array that is not empty");

    public JsonAt this[string name] => new(
        !IsAbsent && Object.TryGetProperty(name, out var member) ? member : default,
        Path is "" ? name : $"{Path}.{name}");

    public static async ValueTask<JsonAt> ReadAsync(Event e)
    {
        // JavaScript writes half of a cut emoji as an escape that is no text. It would spoil every later request.
        var text = Escapes().Replace(
            await e.Body.ReadTextAsync(), match => match.Groups[1].Success ? @"\ufffd" : match.Value);
        try
        {
            var options =
                new JsonDocumentOptions { MaxDepth = e.Options.MaxJsonDepth, AllowDuplicateProperties = false };
            return new(JsonElement.Parse(text, options), "");
        }
        catch (JsonException exception)
        {
            throw new HttpException(400, $"The body is not valid JSON. {exception.Message}");
        }
    }

    public HttpException Fault(string problem) => new(400, $"{(Path is "" ? "The body" : $"'{Path}'")} {problem}.");

    private JsonElement Of(JsonValueKind kind, string what) =>
        Value.ValueKind == kind ? Value : throw Fault($"must be {what}");

    [GeneratedRegex(@"\\\\|\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|(\\u[dD][89a-fA-F]\w\w)")]
    private static partial Regex Escapes();
}
