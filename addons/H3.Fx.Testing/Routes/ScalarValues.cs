using System.Globalization;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>The edge values of a schema for one value, the simplest first.</summary>
internal static class ScalarValues
{
    /// <summary>
    /// Text that is harmless, and that shows if it is taken for a tag or for the end of an attribute.
    /// </summary>
    public const string Markup = "'zq=\"zq=<zq>&";

    /// <summary>What every such text has in it, and no page has by itself.</summary>
    public const string Probe = "zq";

    public const string InjectedHeader = "X-Zq";

    private const int Long = 2000;

    private static readonly string[] Texts =
    [
        "a", "", " ", "<zq>", Markup, "a zq=1", $"a\r\n{InjectedHeader}: 1", "é表😀", "0", "-1", "null",
        "a b+c%20&=?#/\\;,{0}", "\0",
    ];

    private static readonly Dictionary<string, string[]> Formats = new()
    {
        ["uuid"] = [$"{Guid.Empty}", $"{Guid.AllBitsSet}"],
        ["date"] = ["2030-01-01", "0001-01-01", "9999-12-31", "2028-02-29"],
        ["date-time"] =
            ["2030-01-01T00:00:00Z", "0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "2028-02-29T12:00:00.5-12:00"],
        ["time"] = ["00:00:00", "23:59:59"],
        ["duration"] = ["00:00:00", "-00:00:01", "10675199.02:48:05"],

        // A handler may well fetch or write to these, so they name no host that can exist.
        ["uri"] = ["https://example.invalid/", $"https://example.invalid/é?{Markup}"],
        ["email"] = ["a@example.invalid", "é+<zq>@example.invalid"],
        ["base64"] = ["", "AA==", "/+8="],
    };

    private static readonly Dictionary<string, (decimal Min, decimal Max)> Ranges = new()
    {
        ["int8"] = (sbyte.MinValue, sbyte.MaxValue),
        ["uint8"] = (0, byte.MaxValue),
        ["int16"] = (short.MinValue, short.MaxValue),
        ["uint16"] = (0, ushort.MaxValue),
        ["int32"] = (int.MinValue, int.MaxValue),
        ["uint32"] = (0, uint.MaxValue),
        ["int64"] = (long.MinValue, long.MaxValue),
        ["uint64"] = (0, ulong.MaxValue),
        ["decimal"] = (decimal.MinValue, decimal.MaxValue),
    };

    public static string[] TypesOf(JsonObject schema) => schema["type"] switch
    {
        JsonArray many => [.. many.Select(type => (string)type!)],
        { } one => [(string)one!],
        null => [],
    };

    public static string? TypeOf(JsonObject schema) => TypesOf(schema).FirstOrDefault(type => type != "null");

    public static decimal? Number(JsonNode? node) =>
        decimal.TryParse(node?.ToJsonString(), NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
            ? number
            : null;

    public static JsonNode?[] Edges(JsonObject schema) => (schema["enum"], TypeOf(schema)) switch
    {
        (JsonArray members, _) => [.. members],
        (_, "boolean") => [false, true],
        (_, "integer" or "number") => [.. Numbers(schema)],
        _ => [.. Strings(schema).Distinct().Select(text => (JsonNode)text)],
    };

    /// <summary>Values that the schema refuses for certain.</summary>
    public static IEnumerable<JsonNode?> Invalid(JsonObject schema, bool isText)
    {
        var (type, format) = (TypeOf(schema), (string?)schema["format"] ?? "");
        var (min, max) = Bounds(schema);
        JsonNode?[] faults = type switch
        {
            "integer" or "number" =>
            [
                "x",
                -Above(-min, type),
                Above(max, type),
                type == "integer" ? 0.5 : null,
            ],
            "boolean" => ["maybe"],
            "string" when schema["enum"] is not null || (Formats.ContainsKey(format) && (isText || format != "uri")) =>
                ["zq"],
            "string" when format != "binary" =>
            [
                (int?)schema["maxLength"] is < 100_000 and var longest ? new string('a', longest + 1) : null,
                (int?)schema["minLength"] is > 1 and var shortest ? new string('a', shortest - 1) : null,
                (string?)schema["pattern"] is { } pattern ? NonMatching(pattern) : null,
            ],
            _ => [],
        };
        return faults.OfType<JsonNode>();
    }

    // A rule may be checked in floating point, where a large bound plus one rounds back to the bound.
    private static decimal? Above(decimal? bound, string type)
    {
        var isExact = type == "integer" && Math.Abs(bound ?? 0) < 1L << 53;
        var step = isExact ? 1 : Math.Max(1, decimal.Ceiling(Math.Abs(bound ?? 0) / 256));
        return bound <= decimal.MaxValue - step ? bound + step : null;
    }

    private static string? NonMatching(string pattern) =>
        "a0!".Select(one => $"{one}").FirstOrDefault(text => !Regex.IsMatch(text, pattern));

    private static (decimal? Min, decimal? Max) Bounds(JsonObject schema)
    {
        var step = TypeOf(schema) == "integer" ? 1 : 0.001m;
        var isKnown = Ranges.TryGetValue((string?)schema["format"] ?? "", out var range);
        return (
            Number(schema["minimum"]) ?? (Number(schema["exclusiveMinimum"]) + step) ?? (isKnown ? range.Min : null),
            Number(schema["maximum"]) ?? (Number(schema["exclusiveMaximum"]) - step) ?? (isKnown ? range.Max : null));
    }

    private static IEnumerable<JsonNode> Numbers(JsonObject schema)
    {
        var (min, max) = Bounds(schema);
        decimal?[] plain = [0, 1, -1, 2, 100, TypeOf(schema) == "number" ? 0.5m : null, min, max];
        var huge = (string?)schema["format"] switch { "double" => double.MaxValue, "float" => 3.4e38, _ => 65_504 };
        return plain.OfType<decimal>().Where(number => !(number < min) && !(number > max)).Distinct()
            .Select(number => (JsonNode)number)
            .Concat(new JsonNode?[] { min is null ? -huge : null, max is null ? huge : null }.OfType<JsonNode>());
    }

    private static IEnumerable<string> Strings(JsonObject schema)
    {
        if (Formats.TryGetValue((string?)(schema["format"] ?? schema["contentEncoding"]) ?? "", out var known))
        {
            return known;
        }

        var (shortest, longest) = ((int?)schema["minLength"] ?? 0, (int?)schema["maxLength"] ?? int.MaxValue);
        var texts = Texts.Append(new('a', Math.Min(longest, Long))).Select(text => text.PadRight(shortest, 'a'));
        if ((string?)schema["pattern"] is { } pattern)
        {
            var made = RegexGenerator.For(pattern).Sample(12, new Rnd(1), 1).OrderBy(text => text.Length).ToList();
            texts = texts.Concat(made).Concat(made.Select(text => new string('9', text.Length)))
                .Where(text => Regex.IsMatch(text, pattern))
                .DefaultIfEmpty(made[0]);
        }

        return texts.Where(text => text.Length >= shortest && text.Length <= longest).DefaultIfEmpty("a");
    }
}
