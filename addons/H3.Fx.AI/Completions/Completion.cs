using System.Text;
using System.Text.Json.Nodes;
using Microsoft.Extensions.AI;
using static H3.Fx.AI.Contents;

namespace H3.Fx.AI;

/// <summary>One answer in the form of OpenAI's chat completions.</summary>
internal sealed class Completion(CompletionRequest request, DateTimeOffset created)
{
    private const int MaxLength = 16 << 20;

    private readonly string _id = $"chatcmpl-{Guid.NewGuid():N}";

    private readonly HashSet<string> _declared = [.. request.Options.Tools?.Select(tool => tool.Name) ?? []];

    // They wait for the end, since those that the server answers itself are not the client's to make.
    private readonly List<(string Id, string Name, string Arguments)> _calls = [];
    private UsageDetails _usage = new();
    private string? _finishReason;
    private long _held;

    private JsonArray? ToolCalls => _calls is [] ? null : new([.. _calls.Select((call, index) => Object(
        ("index", index), ("id", call.Id), ("type", "function"),
        ("function", Object(("name", call.Name), ("arguments", call.Arguments)))))]);

    private JsonObject Usage => Object(
        ("prompt_tokens", _usage.InputTokenCount ?? 0),
        ("completion_tokens", _usage.OutputTokenCount ?? 0),
        ("total_tokens", _usage.TotalTokenCount ?? (_usage.InputTokenCount ?? 0) + (_usage.OutputTokenCount ?? 0)),
        ("prompt_tokens_details",
            _usage.CachedInputTokenCount is { } cached ? Object(("cached_tokens", cached)) : null),
        ("completion_tokens_details", _usage.ReasoningTokenCount is { } n ? Object(("reasoning_tokens", n)) : null));

    public async IAsyncEnumerable<string> StreamAsync(
        IAsyncEnumerable<AIContent> output, bool includesUsage,
        [System.Runtime.CompilerServices.EnumeratorCancellation] CancellationToken stop = default)
    {
        var role = "assistant";
        await foreach (var content in output.WithCancellation(stop))
        {
            if (Read(content) is var (name, text))
            {
                yield return Delta(null, (name, text));
            }
        }

        if (ToolCalls is { } calls)
        {
            yield return Delta(null, ("tool_calls", calls));
        }

        yield return Delta(_finishReason);
        if (includesUsage)
        {
            yield return Envelope("chat.completion.chunk", null, Usage);
        }

        string Delta(string? finishReason, params (string, JsonNode?)[] members) => Envelope(
            "chat.completion.chunk",
            Choice("delta", Object([("role", Interlocked.Exchange(ref role, null)), .. members]), finishReason));
    }

    public async Task<string> CollectAsync(IAsyncEnumerable<AIContent> output)
    {
        var texts = new Dictionary<string, StringBuilder>();
        await foreach (var content in output)
        {
            if (Read(content) is var (name, text))
            {
                (texts.GetValueOrDefault(name) ?? (texts[name] = new())).Append(Held(text));
            }
        }

        string? TextOf(string name) => texts.GetValueOrDefault(name)?.ToString();
        var message = Object(
            ("role", "assistant"), ("reasoning_content", TextOf("reasoning_content")), ("tool_calls", ToolCalls));
        message["content"] = TextOf("content") ?? (_calls is [] && !texts.ContainsKey("refusal") ? "" : null);
        message["refusal"] = TextOf("refusal");
        return Envelope("chat.completion", Choice("message", message, _finishReason), Usage);
    }

    private static JsonObject Choice(string name, JsonObject value, string? finishReason) =>
        new() { ["index"] = 0, [name] = value, ["logprobs"] = null, ["finish_reason"] = finishReason };

    /// <summary>Gives a text with the name of its member, and keeps anything else for the end.</summary>
    private (string Name, string Text)? Read(AIContent content)
    {
        switch (content)
        {
            case TextContent text:
                return ("content", text.Text);
            case RefusalContent refusal:
                return ("refusal", refusal.Text);
            case TextReasoningContent { Text: not "" } reasoning:
                return ("reasoning_content", reasoning.Text);
            case FunctionCallContent call:
                _calls.Add((call.CallId, call.Name, Held(ArgumentsOf(call).ToText())));
                break;
            case FunctionResultContent result:
                _calls.RemoveAll(call => call.Id == result.CallId);
                break;
            case ToolApprovalRequestContent:
                throw new NotSupportedException("Chat completions cannot ask for a tool to be approved.");
            case UsageContent usage:
                _usage = usage.Details;
                break;
            case FinishContent { Reason.Value: var reason }:
                // The server's tools are not run in a step with the client's. The model can call them in the next.
                if (_calls.Any(call => _declared.Contains(call.Name)))
                {
                    _calls.RemoveAll(call => !_declared.Contains(call.Name));
                }

                _finishReason = reason == "stop" && _calls is not [] ? "tool_calls" : reason;
                break;
        }

        return null;
    }

    private string Held(string text) => (_held += text.Length) <= MaxLength
        ? text
        : throw new HttpException(507, $"The answer is longer than the {MaxLength} characters that are held for it.");

    private string Envelope(string kind, JsonObject? choice, JsonObject? usage = null) => Object(
        ("id", _id), ("object", kind), ("created", created.ToUnixTimeSeconds()), ("model", request.Model),
        ("choices", choice is null ? new JsonArray() : new JsonArray(choice)), ("usage", usage)).ToText();
}
