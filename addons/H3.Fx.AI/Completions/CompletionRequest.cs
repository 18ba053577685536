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

    private static ChatMessage MessageOf(JsonAt message) => message["role"].Text switch
    {
        "system" or "developer" => new(ChatRole.System, ContentsOf(message["content"])),
        "user" => new(ChatRole.User, ContentsOf(message["content"])),
        "assistant" => new(
            ChatRole.Assistant,
            [.. message["content"].IsAbsent ? [] : ContentsOf(message["content"]),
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
            "image_url" => Contents.File(part["image_url"]["url"], "image/*"),
            "file" =>
                Contents.File(part["file"]["file_data"], "application/pdf", part["file"]["filename"].OptionalText),
            _ => throw part["type"].Fault("must be text, image_url or file"),
        })];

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
            Tools = body["tools"].Items is [_, ..] tools ? [.. tools.Select(tool => ToolOf(tool["function"]))] : null,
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
        };
    }

    private static AIFunctionDeclaration ToolOf(JsonAt function) => AIFunctionFactory.CreateDeclaration(
        function["name"].Name,
        function["description"].OptionalText,
        function["parameters"].IsAbsent ? JsonElement.Parse("""{"type":"object"}""") : function["parameters"].Object);

    private static ChatResponseFormatJson? FormatOf(JsonAt format) => format["type"].OptionalText switch
    {
        null or "text" => null,
        "json_object" => ChatResponseFormat.Json,
        "json_schema" when format["json_schema"] is var it => ChatResponseFormat.ForJsonSchema(
            it["schema"].Object, it["name"].Name, it["description"].OptionalText),
        _ => throw format["type"].Fault("must be text, json_object or json_schema"),
    };
}
