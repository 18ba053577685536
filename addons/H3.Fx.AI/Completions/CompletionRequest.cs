using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>A request for one of OpenAI's chat completions.</summary>
/// <param name="Model">The model that the client has named. It is not in the options, so that you decide.</param>
/// <param name="Messages">The conversation.</param>
/// <param name="Options">The client's settings and tools.</param>
/// <param name="Body">The whole request.</param>
public sealed record CompletionRequest(
    string Model, IReadOnlyList<ChatMessage> Messages, ChatOptions Options, JsonElement Body)
{
    internal static CompletionRequest Of(JsonAt body) => body["n"].Integer is null or 1
        ? new(body["model"].Name, [.. body["messages"].SomeItems.Select(MessageOf)], OptionsOf(body), body.Value)
        : throw body["n"].Fault("must be 1");

    private static ChatMessage MessageOf(JsonAt message)
    {
        var converted = UnnamedMessageOf(message);
        converted.AuthorName = message["name"].OptionalText;
        return converted;
    }

    private static ChatMessage UnnamedMessageOf(JsonAt message) => message["role"].Text switch
    {
        "system" or "developer" => new(ChatRole.System, ContentsOf(message["content"])),
        "user" => new(ChatRole.User, ContentsOf(message["content"])),
        "assistant" => new(
            ChatRole.Assistant,
            [.. message["content"].IsAbsent ? [] : ContentsOf(message["content"]),
                .. message["refusal"].IsAbsent ? [] : ContentsOf(message["refusal"]),
                .. message["tool_calls"].Items.Select(CallOf)]),
        "tool" => new(
            ChatRole.Tool,
            [new FunctionResultContent(
                message["tool_call_id"].Name, new ChatMessage(default, ContentsOf(message["content"])).Text)]),
        _ => throw message["role"].Fault("must be system, developer, user, assistant or tool"),
    };

    private static List<AIContent> ContentsOf(JsonAt content) =>
        content.IsText ? [new TextContent(content.Text)]
        : content.Value.ValueKind != JsonValueKind.Array ? throw content.Fault("must be a string or an array")
        : [.. content.Items.Select(part => part["type"].Text switch
        {
            "text" or "refusal" => new TextContent(part[part["type"].Text].Text),
            "image_url" => ImageOf(part["image_url"]),
            "file" =>
                Contents.File(part["file"]["file_data"], "application/pdf", part["file"]["filename"].OptionalText),
            _ => throw part["type"].Fault("must be text, image_url or file"),
        })];

    private static AIContent ImageOf(JsonAt image)
    {
        var content = Contents.File(image["url"], "image/*");
        content.AdditionalProperties = PropertyOf("detail", image["detail"].OptionalText);
        return content;
    }

    // Microsoft.Extensions.AI has no members for these. Its client for OpenAI looks for them here.
    private static AdditionalPropertiesDictionary? PropertyOf(string name, object? value) =>
        value is null ? null : new() { [name] = value };

    private static FunctionCallContent CallOf(JsonAt call)
    {
        var arguments = call["function"]["arguments"];
        try
        {
            var json = string.IsNullOrWhiteSpace(arguments.Text) ? "{}" : arguments.Text;
            var parsed = arguments with { Value = JsonElement.Parse(json, new() { AllowDuplicateProperties = false }) };
            return new(call["id"].Name, call["function"]["name"].Name, Contents.ArgumentsFrom(parsed.Object));
        }
        catch (JsonException)
        {
            throw arguments.Fault("must be JSON");
        }
    }

    private static ChatOptions OptionsOf(JsonAt body)
    {
        var limit = body["max_completion_tokens"].IsAbsent ? body["max_tokens"] : body["max_completion_tokens"];
        var (stop, choice) = (body["stop"], body["tool_choice"]);
        var isStrict = body["response_format"]["json_schema"]["strict"].Flag;
        return new()
        {
            Temperature = body["temperature"].Number,
            TopP = body["top_p"].Number,
            FrequencyPenalty = body["frequency_penalty"].Number,
            PresencePenalty = body["presence_penalty"].Number,
            Seed = body["seed"].Integer,
            MaxOutputTokens = limit.Integer is < 1 or > int.MaxValue
                ? throw limit.Fault("is out of range")
                : (int?)limit.Integer,
            StopSequences =
                stop.IsAbsent ? null : stop.IsText ? [stop.Text] : [.. stop.Items.Select(item => item.Text)],
            Tools = body["tools"].Items is [_, ..] tools
                ? [.. tools.Select(tool => new Tool(tool["function"], isStrict))]
                : null,
            AllowMultipleToolCalls = body["parallel_tool_calls"].Flag,
            ToolMode = choice.IsAbsent ? null
                : !choice.IsText ? ChatToolMode.RequireSpecific(choice["function"]["name"].Name)
                : choice.Text switch
                {
                    "auto" => ChatToolMode.Auto,
                    "none" => ChatToolMode.None,
                    "required" => ChatToolMode.RequireAny,
                    _ => throw choice.Fault("must be auto, none, required or a function"),
                },
            ResponseFormat = FormatOf(body["response_format"]),
            AdditionalProperties = PropertyOf("strict", isStrict),
        };
    }

    private static ChatResponseFormatJson? FormatOf(JsonAt format) => format["type"].OptionalText switch
    {
        null or "text" => null,
        "json_object" => ChatResponseFormat.Json,
        "json_schema" when format["json_schema"] is var it => ChatResponseFormat.ForJsonSchema(
            it["schema"].Object, it["name"].Name, it["description"].OptionalText),
        _ => throw format["type"].Fault("must be text, json_object or json_schema"),
    };

    // A tool that says nothing would take the response format's strictness.
    private sealed class Tool(JsonAt function, bool? isFormatStrict) : AIFunctionDeclaration
    {
        public override string Name { get; } = function["name"].Name;

        public override string Description { get; } = function["description"].OptionalText ?? "";

        public override JsonElement JsonSchema { get; } = function["parameters"].IsAbsent
            ? JsonElement.Parse("""{"type":"object"}""")
            : function["parameters"].Object;

        public override IReadOnlyDictionary<string, object?> AdditionalProperties { get; } =
            PropertyOf("strict", function["strict"].Flag ?? (isFormatStrict is true ? false : null)) ?? [];
    }
}
