using System.Text.Json.Nodes;

namespace H3.Fx.Testing;

/// <summary>A place in a request that takes a value.</summary>
/// <param name="Source">Where it is. Json stands for any whole body.</param>
/// <param name="Name">Its name there.</param>
/// <param name="Schema">What it takes.</param>
internal sealed record InputSlot(InputSource Source, string Name, JsonObject Schema)
{
    public bool IsRequired { get; init; }

    /// <summary>Whether a typed input refuses what does not fit. A handler that reads for itself may not.</summary>
    public bool IsEnforced { get; init; }

    public bool IsJson { get; init; }

    public bool IsFile { get; init; }

    public bool IsRest { get; init; }

    /// <summary>The media type of a whole body.</summary>
    public string? ContentType { get; init; }

    public string Label => Source == InputSource.Json ? "body" : Name;

    public static List<InputSlot> Of(RoutePath path, string method, RouteContract contract)
    {
        var inputs = path.Route.Inputs.Select((input, index) => Of(input, contract.InputSchema(index)))
            .DistinctBy(slot => (slot.Source, slot.Name))
            .ToLookup(slot => slot.Source == InputSource.Route);
        var hasBody = inputs[false].Any(slot => slot.Source is InputSource.Form or InputSource.Json);
        return
        [
            .. path.Parameters.Select(named => Of(named, inputs[true].FirstOrDefault(slot => slot.Name == named.Name))),
            .. inputs[false],
            .. hasBody ? [] : UntypedBody(method, contract),
        ];
    }

    private static JsonObject Text() => new() { ["type"] = "string" };

    private static InputSlot Of(InputDescription input, JsonObject schema)
    {
        if (input.Name == "" && input.Source != InputSource.Json)
        {
            return new(input.Source, "a", Text());
        }

        // OpenAPI's formats of these names are not quite what is read here, so the document leaves them out.
        if (!input.IsJsonField && input.Source != InputSource.Json
            && (input.Type == typeof(TimeOnly) || input.Type == typeof(TimeSpan)))
        {
            (schema["items"] ?? schema)["format"] = input.Type == typeof(TimeOnly) ? "time" : "duration";
        }

        return new(input.Source, input.Name, schema)
        {
            IsRequired = input.IsRequired,
            IsEnforced = !input.IsAttempt,
            IsJson = input.IsJsonField || input.Source == InputSource.Json,
            IsFile = input.Type == typeof(UploadedFile),
            ContentType = input.Source == InputSource.Json ? "application/json" : null,
        };
    }

    private static InputSlot Of(PathParameter parameter, InputSlot? input)
    {
        var slot = input ?? new(InputSource.Route, parameter.Name, Text());
        if (parameter.Expression is { } expression)
        {
            // What the pattern lets through may still be too much for the input's type.
            var matching = new JsonObject { ["type"] = "string", ["pattern"] = $"^(?:{expression})$" };
            var either = new JsonObject { ["anyOf"] = new JsonArray(matching.DeepClone(), slot.Schema.DeepClone()) };
            var isAnyText = ScalarValues.TypeOf(slot.Schema) == "string" && slot.Schema.Count == 1;
            slot = slot with { Schema = isAnyText ? matching : either };
        }

        return slot with { IsRequired = true, IsRest = parameter.IsRest };
    }

    /// <summary>The body that a handler reads by itself: as it is declared, or else any text.</summary>
    private static InputSlot[] UntypedBody(string method, RouteContract contract) =>
        contract.Operation["requestBody"]?["content"]?.AsObject().FirstOrDefault() is ({ } type, { } media)
            ? [new(InputSource.Json, "", media["schema"] as JsonObject ?? [])
            {
                IsRequired = true,
                ContentType = type.Replace("*/*", "text/plain").Replace("*", "x"),
                IsJson = type.EndsWith("json", StringComparison.Ordinal) || type == "application/jsonl",
            }]
            : method is "POST" or "PUT" or "PATCH" ? [new(InputSource.Json, "", Text()) { ContentType = "text/plain" }]
            : [];
}
