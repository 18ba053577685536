using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>A request of the AI SDK's <c>useChat</c>.</summary>
internal sealed class ChatRequest
{
    private readonly HashSet<string> _approved;
    private int _renamed;

    public ChatRequest(JsonAt body)
    {
        var messages = body["messages"].SomeItems;
        (Body, ChatId) = (body.Value, body["id"].Name);
        Regenerates = body["trigger"].OptionalText == "regenerate-message";
        var continues = !Regenerates && messages[^1]["role"].Text == "assistant";
        (MessageId, Earlier) = continues ? (messages[^1]["id"].Name, PartsOf(messages[^1])) : (null, []);
        if (body["messageId"].OptionalText is { } id && id != MessageId && !Regenerates
            && messages.Any(message => message["id"].OptionalText == id && message["role"].Text == "assistant"))
        {
            throw new HttpException(409, "Only the chat's last message can go on. Ask again.");
        }

        _approved = [.. Tools("approval-responded").Select(part => part["toolCallId"].Name)];
        Messages = [.. messages.SelectMany((message, i) => Convert(message, continues && i == messages.Length - 1))];
        if (Messages is [])
        {
            throw body["messages"].Fault("has nothing for the model");
        }
    }

    public JsonElement Body { get; }

    public string ChatId { get; }

    public bool Regenerates { get; }

    /// <summary>The id of the assistant's message that goes on, as after a tool; null for a new one.</summary>
    public string? MessageId { get; }

    /// <summary>The parts that it has so far.</summary>
    public JsonAt[] Earlier { get; }

    public IReadOnlyList<ChatMessage> Messages { get; }

    public string Digest => field ??= Hash(Body.GetRawText());

    public static string Hash(string text) =>
        System.Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));

    public static string? ToolOf(JsonAt part) => part["type"].Text switch
    {
        "dynamic-tool" => part["toolName"].Name,
        ['t', 'o', 'o', 'l', '-', _, ..] type => type[5..],
        _ => null,
    };

    /// <summary>The earlier calls of tools that are in one of some states.</summary>
    public IEnumerable<JsonAt> Tools(params string[] states) =>
        Earlier.Where(part => ToolOf(part) is not null && states.Contains(part["state"].Text));

    // Before version 5, and in requests written by hand, a message has its text as "content".
    private static JsonAt[] PartsOf(JsonAt message) => !message["parts"].IsAbsent ? message["parts"].Items
        : message["content"].IsText
            ? [new(JsonElement.Parse($$"""{"type":"text","text":{{message["content"].Value.GetRawText()}}}"""),
                message.Path)]
        : throw message["parts"].Fault("must be an array");

    private IEnumerable<ChatMessage> Convert(JsonAt message, bool isContinued) => (message["role"].Text switch
    {
        "user" => [new(ChatRole.User, [.. PartsOf(message).Select(ContentOf).OfType<AIContent>()])],
        "assistant" => Steps(PartsOf(message), isContinued),
        _ => throw message["role"].Fault("must be user or assistant. Instructions are the server's to give"),
    }).Where(converted => converted.Contents.Count > 0);

    private static AIContent? ContentOf(JsonAt part) => part["type"].Text switch
    {
        "text" => part["text"].Text is [_, ..] text ? new TextContent(text) : null,
        "reasoning" => new TextReasoningContent(part["text"].Text)
        {
            ProtectedData = part["providerMetadata"]["h3fx"]["protectedData"].OptionalText,
        },
        "file" => Contents.File(
            part["url"],
            part["mediaType"].Text is [_, ..] type ? type : "application/octet-stream",
            part["filename"].OptionalText),
        _ => null,
    };

    /// <summary>Each step is what the model said, then what its tools gave, then what the user has approved.</summary>
    private IEnumerable<ChatMessage> Steps(JsonAt[] parts, bool isContinued)
    {
        var step = 0;
        return parts.GroupBy(part => part["type"].Text == "step-start" ? ++step : step).SelectMany(group =>
        {
            var pairs = group.Select(part => ToolOf(part) is { } tool
                ? ToolContents(part, tool, isContinued)
                : (Said: ContentOf(part), Reply: null)).ToList();
            return new ChatMessage[]
            {
                new(ChatRole.Assistant, [.. pairs.Select(pair => pair.Said).OfType<AIContent>()]),
                new(ChatRole.Tool, [.. pairs.Select(pair => pair.Reply).OfType<FunctionResultContent>()]),
                new(ChatRole.User, [.. pairs.Select(pair => pair.Reply).OfType<ToolApprovalResponseContent>()]),
            };
        });
    }

    // Providers refuse a call with no result. Only the message that goes on can approve one.
    private (AIContent? Said, AIContent? Reply) ToolContents(JsonAt part, string tool, bool isContinued)
    {
        var (id, approval) = (part["toolCallId"].Name, part["approval"]);
        var arguments = Contents.ArgumentsFrom(part["input"].Value);
        switch (part["state"].Text)
        {
            case "output-available":
                var output = part["output"];
                return Answered(output.IsAbsent ? null : output.IsText ? output.Text : output.Value);
            case "output-error":
                return Answered($"Error: {part["errorText"].OptionalText}");
            case "output-denied":
                return Answered($"The user has denied this call. {approval["reason"].OptionalText}".Trim());
            case "approval-responded" when isContinued:
                var request = new ToolApprovalRequestContent(
                    approval["id"].Name, new FunctionCallContent(id, tool, arguments));
                var isApproved = approval["approved"].Flag ?? throw approval["approved"].Fault("must be true or false");
                return (request, request.CreateResponse(isApproved, approval["reason"].OptionalText));
            case "approval-responded" or "input-available":
                return Answered("This call was interrupted, and may or may not have been made.");
            default:
                return default;
        }

        // Some models number their calls anew in each answer. An old result would then stand for the approved call.
        (AIContent, AIContent) Answered(object? result)
        {
            var own = _approved.Contains(id) ? $"{id}_{++_renamed}" : id;
            return (new FunctionCallContent(own, tool, arguments), new FunctionResultContent(own, result));
        }
    }
}
