using System.Text.Json;

namespace H3.Fx.Client;

/// <summary>Parses error bodies without throwing, since a parse error would hide the original failure.</summary>
internal static class LenientJson
{
    public static JsonElement? Object(ReadOnlySpan<byte> text)
    {
        try
        {
            return JsonElement.Parse(text) is { ValueKind: JsonValueKind.Object } json ? json : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public static JsonElement? Member(this JsonElement json, string name) =>
        json.ValueKind is JsonValueKind.Object && json.TryGetProperty(name, out var value) ? value : null;

    public static string? Text(this JsonElement json, string name)
    {
        try
        {
            return json.Member(name) is { ValueKind: JsonValueKind.String } value ? value.GetString() : null;
        }
        catch (InvalidOperationException)
        {
            // The string is not Unicode.
            return null;
        }
    }
}
