using System.Text.Json;
using System.Text.Json.Nodes;
using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>Values for a schema, as JSON: the simplest, the edges, random ones, wrong ones and smaller ones.</summary>
internal sealed class SchemaValues(RouteContract contract)
{
    // A type may hold itself, so past this depth a value has only what it must.
    private const int MaxDepth = 4;

    public static IEnumerable<JsonNode?> Smaller(JsonNode? value) => value switch
    {
        JsonObject members => members.Select(member => Without(members, member.Key)).Concat(
            members.SelectMany(member => Smaller(member.Value).Select(less => With(members, member.Key, less)))),
        JsonArray items => items.Select((_, gone) => (JsonNode?)ArrayOf(items.Where((_, at) => at != gone))).Concat(
            items.SelectMany((item, index) =>
                Smaller(item).Select(less => ArrayOf(items.Select((other, at) => at == index ? less : other))))),
        _ when value?.GetValueKind() == JsonValueKind.String => Shorter((string)value!).Select(text => (JsonNode)text),
        _ when ScalarValues.Number(value) is { } number =>
            new[] { 0, 1, -1, number / 2, number - (number / 8), number - Math.Sign(number) }
                .Select(decimal.Truncate).Where(less => Math.Abs(less) < Math.Abs(number)).Distinct()
                .Select(less => (JsonNode)less),
        _ => [],
    };

    /// <summary>The simplest value, and then ones that differ from it in one place.</summary>
    public IEnumerable<JsonNode?> Edges(JsonNode? given, int depth = 0)
    {
        var schema = contract.Flatten(given);
        var edges = (Choices(schema), ScalarValues.TypeOf(schema)) switch
        {
            _ when depth > 4 * MaxDepth => new JsonNode?[] { null },
            ({ } choices, _) => choices.OrderBy(choice => !(depth >= MaxDepth && IsNull(choice)))
                .SelectMany(choice => Edges(choice, depth)),
            (_, "object") => ObjectEdges(schema, depth),
            (_, "array") => ArrayEdges(schema, depth),
            _ when IsNull(schema) => [],
            _ => ScalarValues.Edges(schema),
        };
        edges = ScalarValues.TypesOf(schema).Contains("null") ? edges.Append(null) : edges;
        return depth < MaxDepth ? edges : edges.Take(1);
    }

    public Gen<JsonNode?> Random(JsonNode? given, int depth = 0)
    {
        var schema = contract.Flatten(given);
        return (Choices(schema), ScalarValues.TypeOf(schema)) switch
        {
            _ when depth >= MaxDepth => Gen.Elements(Edges(schema, depth)),
            ({ } choices, _) => Gen.OneOf(choices.Select(choice => Random(choice, depth))),
            (_, "object") when schema["properties"] is not null => Members(schema).Aggregate(
                Gen.Constant<JsonNode?>(new JsonObject()),
                (all, member) => all.Zip(Gen.Choose(0, 3)).Zip(Random(member.Schema, depth + 1)).Select(drawn =>
                    drawn is ((var owner, 0), _) && !member.IsRequired
                        ? owner
                        : With(drawn.Item1.Item1!.AsObject(), member.Name, drawn.Item2))),
            (_, "array") => Gen.Choose(0, 3).Zip(Gen.Constant(Random(schema["items"], depth + 1)))
                .SelectMany(drawn => drawn.Item2.ArrayOf(ClampCount(drawn.Item1, schema)))
                .Select(items => (JsonNode?)ArrayOf(items)),
            (_, "integer") when schema["enum"] is null && ScalarValues.Edges(schema) is var edges => Gen.OneOf(
                Gen.Elements(edges),
                Gen.Choose(-1000, 1000).Select(number => (JsonNode?)Math.Clamp(
                    number, edges.Min(ScalarValues.Number) ?? 0, edges.Max(ScalarValues.Number) ?? 0))),
            _ => Gen.Elements(Edges(schema, depth).ToList().AsEnumerable()),
        };
    }

    /// <summary>
    /// Values with one fault, and the member that has it. The name is null if it is the value as a whole.
    /// </summary>
    public IEnumerable<(JsonNode? Value, string? Name)> Invalid(JsonNode? given, bool isText, int depth = 0)
    {
        var schema = contract.Flatten(given);
        if (Choices(schema)?.Where(choice => !IsNull(choice)).ToList() is { } choices)
        {
            return choices is [var only] ? Invalid(only, isText, depth) : [];
        }

        var (type, simplest) = (ScalarValues.TypeOf(schema), Edges(schema, depth).First());
        var faults = type switch
        {
            _ when depth >= MaxDepth => [],
            "object" => Members(schema).SelectMany(member => Invalid(member.Schema, isText, depth + 1)
                .Select(fault =>
                    (With(simplest!.AsObject(), member.Name, fault.Value), (string?)(fault.Name ?? member.Name)))
                .Concat(member.IsRequired ? [(Without(simplest!.AsObject(), member.Name), member.Name)] : [])),
            "array" => Invalid(schema["items"], isText, depth + 1)
                .Select(fault =>
                    ((JsonNode?)ArrayOf(Enumerable.Repeat(fault.Value, ClampCount(1, schema))), fault.Name))
                .Concat((int?)schema["maxItems"] is < 1000 and var most
                    ? [(ArrayOf(Enumerable.Repeat(Edges(schema["items"], depth + 1).First(), most + 1)), null)]
                    : []),
            _ => ScalarValues.Invalid(schema, isText).Select(fault => (fault, (string?)null)),
        };
        return isText || type is null
            ? faults
            : faults.Append((type is "object" or "array" ? "x" : new JsonObject(), null));
    }

    private static JsonArray? Choices(JsonObject schema) => (schema["anyOf"] ?? schema["oneOf"])?.AsArray();

    private static bool IsNull(JsonNode? schema) =>
        schema is JsonObject plain && ScalarValues.TypesOf(plain) is ["null"];

    private static int ClampCount(int count, JsonObject schema) =>
        Math.Min(Math.Max(count, (int?)schema["minItems"] ?? 0), (int?)schema["maxItems"] ?? int.MaxValue);

    private static IEnumerable<(string Name, JsonNode? Schema, bool IsRequired)> Members(JsonObject schema) =>
        from member in schema["properties"]?.AsObject() ?? []
        where (bool?)(member.Value as JsonObject)?["readOnly"] is not true
        select (member.Key, member.Value, schema["required"]?.AsArray()
            .Any(name => (string?)name == member.Key) is true);

    private static JsonArray ArrayOf(IEnumerable<JsonNode?> items) => new([.. items.Select(item => item?.DeepClone())]);

    private static JsonNode? With(JsonObject owner, string name, JsonNode? value)
    {
        var copy = owner.DeepClone();
        copy[name] = value?.DeepClone();
        return copy;
    }

    private static JsonNode? Without(JsonObject owner, string name)
    {
        var copy = owner.DeepClone();
        copy.AsObject().Remove(name);
        return copy;
    }

    // By whole characters, so that no half of a surrogate pair is left.
    private static IEnumerable<string> Shorter(string text)
    {
        var all = text.EnumerateRunes().ToArray();
        var cuts = new[] { all.Length / 2, all.Length / 8, 1 }.Where(cut => cut > 0 && cut <= all.Length);
        return cuts.SelectMany(cut => new[] { string.Concat(all[..^cut]), string.Concat(all[cut..]) })
            .Prepend("a").Prepend("")
            .Where(less => less.Length < text.Length || (less == "a" && text is not ("a" or "")))
            .Distinct();
    }

    // Every member is there, since a type may need one that its schema cannot call required.
    private IEnumerable<JsonNode?> ObjectEdges(JsonObject schema, int depth)
    {
        var members = Members(schema).Where(member => member.IsRequired || depth < MaxDepth - 1).ToList();
        var simplest = new JsonObject(members.Select(member =>
            KeyValuePair.Create(member.Name, Edges(member.Schema, depth + 1).First()?.DeepClone())));
        var entries = schema["additionalProperties"] is JsonObject entry && depth < MaxDepth - 1
            ? Edges(entry, depth + 1).Select(edge => With(simplest, "a", edge))
                .Concat(Edges(entry, depth + 1).Take(1).Select(edge => With(simplest, ScalarValues.Markup, edge)))
            : [];
        return members
            .SelectMany(
                member => Edges(member.Schema, depth + 1).Skip(1).Select(edge => With(simplest, member.Name, edge))
                .Concat(member.IsRequired ? [] : [Without(simplest, member.Name)]))
            .Concat(entries)
            .Prepend(simplest);
    }

    private IEnumerable<JsonNode?> ArrayEdges(JsonObject schema, int depth)
    {
        var least = ClampCount(0, schema);
        yield return ArrayOf(least == 0 ? [] : Enumerable.Repeat(Edges(schema["items"], depth + 1).First(), least));
        foreach (var (index, item) in Edges(schema["items"], depth + 1).Index())
        {
            yield return ArrayOf(Enumerable.Repeat(item, ClampCount(1, schema)));
            if (index == 0)
            {
                yield return ArrayOf(Enumerable.Repeat(item, ClampCount(20, schema)));
            }
        }
    }
}
