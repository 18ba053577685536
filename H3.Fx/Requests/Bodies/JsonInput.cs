using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Parses a client's JSON, and says where it is wrong without naming the server's types.</summary>
internal static class JsonInput
{
    public static ReadOnlySpan<byte> WhiteSpace => " \t\r\n"u8;

    /// <param name="utf8">The JSON.</param>
    /// <param name="contract">What it should be.</param>
    /// <param name="firstLine">The number of its first line in the body.</param>
    public static ParsedInput<T> Parse<T>(ReadOnlySpan<byte> utf8, JsonTypeInfo<T> contract, long firstLine = 1)
    {
        if (utf8.Trim(WhiteSpace).IsEmpty)
        {
            return Invalid<T>("", "is empty, but JSON is required") with { IsAbsent = true };
        }

        try
        {
            var value = JsonSerializer.Deserialize(utf8, contract);
            return StrictJson.IsOverflow(value, contract.Options)
                ? Invalid<T>("", $"is too large a number (line {firstLine})")
                : value ?? Invalid<T>("", $"must not be null (line {firstLine})");
        }
        catch (NotSupportedException exception)
            when (exception.Message.Contains("discriminator", StringComparison.Ordinal))
        {
            return Invalid<T>("", $"has an object that does not say which kind it is (line {firstLine} or later)");
        }
        catch (JsonException exception)
        {
            var path = (exception.Path ?? "").TrimStart('$').TrimStart('.');
            var line = $"(line {firstLine + (exception.LineNumber ?? 0)})";
            var faults = JsonErrorFinder.In(utf8, contract, firstLine);
            return faults is [] ? Invalid<T>(path, $"{Cause(exception.Message)} {line}") : new(default!, faults);
        }
    }

    private static ParsedInput<T> Invalid<T>(string path, string message) =>
        ParsedInput<T>.Invalid(InputSource.Json, path, message);

    // What is left are a converter's own complaints, and a few of the serialiser's, which has no codes for them.
    private static string Cause(string message) =>
        message.Contains("could not be converted", StringComparison.Ordinal) ? "has the wrong type or format"
        : message.Contains("could not be mapped", StringComparison.Ordinal) ? "is not a known member"
        : message.Split([" Path: ", " LineNumber: "], 2, StringSplitOptions.None)[0].TrimEnd('.');
}
