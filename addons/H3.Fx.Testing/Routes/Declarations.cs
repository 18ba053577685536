using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx.Testing;

/// <summary>Holds a response against what its route declares.</summary>
internal static class Declarations
{
    private const string ItemSchema = "x-oai-itemSchema";

    /// <summary>The events that H3.Fx sends by itself, among a stream's own.</summary>
    private static readonly string[] OwnEvents = [SseFields.PositionEvent, "topic-reset", RunEnd.Event];

    public static string? Misfit(Target target, Visit visit)
    {
        // Without a declared success there is a default, and only what the route says by itself is held against it.
        var responses = target.Contract.Responses;
        var isOpen = responses.ContainsKey("default");
        if (responses[$"{visit.Status}"] is not { } declared || (isOpen && visit.Status is 400 or 401 or 403))
        {
            var statuses = string.Join(", ", responses.Select(response => response.Key));
            return isOpen ? null : $"the status was {visit.Status}, but the route declares only {statuses}.";
        }

        if (declared["content"] is not JsonObject { Count: > 0 } content)
        {
            return visit.Body == "" || visit.Status is 401 or 403
                ? null
                : $"a {visit.Status} is declared with no body.";
        }

        var media = content[visit.MediaType] ?? content[$"{visit.MediaType.Split('/')[0]}/*"] ?? content["*/*"];
        return media is null
            ? $"the {visit.Status} was '{visit.MediaType}', but is declared as '{content.First().Key}'."
            : visit.Headers.ContainsKey("Content-Encoding") || target.Method == "HEAD" ? null
            : Misfit(target.Contract, media, visit) is { } misfit
                ? $"the {visit.Status} does not fit its schema: {misfit}"
            : null;
    }

    private static string? Misfit(Contract contract, JsonNode media, Visit visit)
    {
        var isWhole = visit.End == ClientEnd.Clean;
        var misfits = (visit.MediaType, media[ItemSchema], media["schema"]) switch
        {
            ("text/event-stream", { } item, _) => Events(visit.Body).Select(sent => EventMisfit(contract, item, sent)),
            (_, { } item, _) => visit.Body.Split('\n').SkipLast(isWhole ? 0 : 1).Where(line => line != "")
                .Select(line => Misfit(contract, item, line)),
            (var type, _, { } schema) when type.EndsWith("json", StringComparison.Ordinal) =>
                isWhole ? [Misfit(contract, schema, visit.Body)]
                : contract.Flat(schema)["items"] is { } item
                    ? WholeItems(visit.Body).Select(text => Misfit(contract, item, text))
                : [],
            _ => [],
        };
        return misfits.FirstOrDefault(misfit => misfit is not null);
    }

    private static string? Misfit(Contract contract, JsonNode schema, string json)
    {
        try
        {
            return contract.Misfit(schema, JsonNode.Parse(json));
        }
        catch (JsonException)
        {
            return $"'{json[..Math.Min(json.Length, 60)]}' is not JSON.";
        }
    }

    // An event that is declared by its name is held against that alone, and no other event may pass for it.
    private static string? EventMisfit(Contract contract, JsonNode item, SseItem<string> sent)
    {
        var kinds = (item["anyOf"]?.AsArray().ToList() ?? [item])
            .ToLookup(kind => (string?)kind?["properties"]?["event"]?["enum"]?[0]);
        var isNamed = kinds.Contains(sent.EventType) || OwnEvents.Contains(sent.EventType);
        var misfits = kinds[isNamed ? sent.EventType : null]
            .Select(kind =>
                kind?["properties"]?["data"]?["contentSchema"] is { } json ? Misfit(contract, json, sent.Data) : null)
            .ToList();
        return misfits.Contains(null) ? null : misfits.FirstOrDefault();
    }

    private static IEnumerable<SseItem<string>> Events(string body) =>
        SseParser.Create(new MemoryStream(Encoding.UTF8.GetBytes(body))).Enumerate();

    /// <summary>The first items of an array that was left before its end.</summary>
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
