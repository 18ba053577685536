using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Parses a client's JSON, and says in a 400 where it is wrong.</summary>
internal static class JsonInput
{
    public static T Parse<T>(ReadOnlySpan<byte> utf8, JsonTypeInfo<T> contract)
    {
        if (utf8.Trim(" \t\r\n"u8).IsEmpty)
        {
            throw new HttpException(400, "The request has no body; JSON was expected.");
        }

        try
        {
            return JsonSerializer.Deserialize(utf8, contract) ?? throw new HttpException(400, "The JSON is null.");
        }
        catch (JsonException exception)
        {
            var cause = exception.Message.Split([" Path: ", " LineNumber: "], 2, StringSplitOptions.None)[0];
            throw new HttpException(
                400, $"The JSON is invalid at {exception.Path ?? "$"}, line {exception.LineNumber + 1}: {cause}");
        }
    }
}
