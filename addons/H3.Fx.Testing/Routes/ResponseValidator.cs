using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx.Testing;

/// <summary>Validates a response against what its route declares.</summary>
internal static class ResponseValidator
{
    private const string ItemSchema = "x-oai-itemSchema";

    /// <summary>The events that H3.Fx sends by itself, among a stream's own.</summary>
    private static readonly string[] BuiltInEvents = [SseFields.PositionEvent, "topic-reset", RunEnd.Event];

    public static string? Mismatch(RouteTarget target, ObservedResponse observed)
    {
        // Without a declared success there is a default response, so only explicit declarations are checked.
        var responses = target.Contract.Responses;
        var isOpen = responses.ContainsKey("default");
        if (responses[$"{observed.Status}"] is not { } declared || (isOpen && observed.Status is 400 or 401 or 403))
        {
            var statuses = string.Join(", ", responses.Select(response => response.Key));
            return isOpen ? null : $"the status was {observed.Status}, but the route declares only {statuses}.";
        }

        if (declared["content"] is not JsonObject { Count: > 0 } content)
        {
            return observed.Body == "" || observed.Status is 401 or 403
                ? null
                : $"a {observed.Status} is declared with no body.";
        }

        var media = content[observed.MediaType] ?? content[$"{observed.MediaType.Split('/')[0]}/*"] ?? content["*/*"];
        return media is null
            ? $"the {observed.Status} was '{observed.MediaType}', but is declared as '{content.First().Key}'."
            : observed.Headers.ContainsKey("Content-Encoding") || target.Method == "HEAD" ? null
            : Mismatch(target.Contract, media, observed) is { } mismatch
                ? $"the {observed.Status} does not fit its schema: {mismatch}"
            : null;
    }

    private static string? Mismatch(RouteContract contract, JsonNode media, ObservedResponse observed)
    {
        var isWhole = observed.End == ClientEnd.Clean;
        var mismatches = (observed.MediaType, media[ItemSchema], media["schema"]) switch
        {
            ("text/event-stream", { } item, _) =>
                Events(observed.Body).Select(sent => EventMismatch(contract, item, sent)),
            (_, { } item, _) => observed.Body.Split('\n').SkipLast(isWhole ? 0 : 1).Where(line => line != "")
                .Select(line => Mismatch(contract, item, line)),
            (var type, _, { } schema) when type.EndsWith("json", StringComparison.Ordinal) =>
                isWhole ? [Mismatch(contract, schema, observed.Body)]
                : contract.Flatten(schema)["items"] is { } item
                    ? WholeItems(observed.Body).Select(text => Mismatch(contract, item, text))
                : [],
            _ => [],
        };
        return mismatches.FirstOrDefault(mismatch => mismatch is not null);
    }

    private static string? Mismatch(RouteContract contract, JsonNode schema, string json)
    {
        try
        {
            return contract.Mismatch(schema, JsonNode.Parse(json));
        }
        catch (JsonException)
        {
            return $"'{json[..Math.Min(json.Length, 60)]}' is not JSON.";
        }
    }

    // A named event is validated only against its own declaration, and no other event may match that.
    private static string? EventMismatch(RouteContract contract, JsonNode item, SseItem<string> sent)
    {
        var kinds = (item["anyOf"]?.AsArray().ToList() ?? [item])
            .ToLookup(kind => (string?)kind?["properties"]?["event"]?["enum"]?[0]);
        var isNamed = kinds.Contains(sent.EventType) || BuiltInEvents.Contains(sent.EventType);
        var mismatches = kinds[isNamed ? sent.EventType : null]
            .Select(kind =>
                kind?["properties"]?["data"]?["contentSchema"] is { } json ? Mismatch(contract, json, sent.Data) : null)
            .ToList();
        return mismatches.Contains(null) ? null : mismatches.FirstOrDefault();
    }

    private static IEnumerable<SseItem<string>> Events(string body) =>
        SseParser.Create(new MemoryStream(Encoding.UTF8.GetBytes(body))).Enumerate();

    /// <summary>The complete items at the start of a JSON array that was not read to its end.</summary>
    private static List<string> WholeItems(string start)
    {
        var (bytes, items) = (Encoding.UTF8.GetBytes(start), new List<string>());
        var reader = new Utf8JsonReader(bytes, isFinalBlock: false, default);
        if (start.TrimStart() is ['[', ..] && reader.Read())
        {
            while (items.Count < 100 && reader.Read() && reader.TokenType != JsonTokenType.EndArray
                && (int)reader.TokenStartIndex is var from && reader.TrySkip())
            {
                items.Add(Encoding.UTF8.GetString(bytes, from, (int)reader.BytesConsumed - from));
            }
        }

        return items;
    }
}
