using System.Text.Json.Nodes;
using Microsoft.Extensions.AI;
using static H3.Fx.AI.Contents;

namespace H3.Fx.AI;

/// <summary>
/// An answer as the items of its run. Each is a letter and then its content. Texts are stored bare, so that a reader
/// can join them, and can close their part however the run has ended.
/// </summary>
/// <param name="request">What is answered.</param>
/// <param name="earlierUsage">What the message had cost before this run.</param>
internal sealed class AnswerItems(ChatRequest request, UsageDetails? earlierUsage)
{
    public const char Text = 't';
    public const char Reasoning = 'r';

    /// <summary>What the provider needs to be given back with the reasoning before it.</summary>
    public const char Signature = 's';

    /// <summary>A chunk of the AI SDK's protocol.</summary>
    public const char Chunk = 'c';

    /// <summary>A part that the message had before this run.</summary>
    public const char Earlier = 'e';

    /// <summary>The message's metadata so far.</summary>
    public const char Metadata = 'm';

    /// <summary>The model's finish reason.</summary>
    public const char Finish = 'f';

    private readonly HashSet<string> _calls =
        [.. request.Earlier.Where(IsTool).Select(part => part["toolCallId"].Name)];
    private readonly Dictionary<string, bool?> _approvals = request.Tools("approval-responded")
        .DistinctBy(part => part["toolCallId"].Name)
        .ToDictionary(part => part["toolCallId"].Name, part => part["approval"]["approved"].Flag);

    private readonly Dictionary<string, FunctionCallContent> _unanswered = [];
    private bool _isInStep;

    public IAsyncEnumerable<string> Of(
        Func<CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> ask, CancellationToken stop) =>
        (earlierUsage is null ? [] : new[] { UsageItem(new()) })
        .Concat(request.Earlier.Select(part => Earlier + part.Value.GetRawText())).ToAsyncEnumerable()
        .Concat(new ModelOutput(_approvals.Keys).ReadAsync(ask, stop).SelectMany(Of));

    public static JsonObject ChunkOf(string type, params (string Name, JsonNode? Value)[] members) =>
        Object([("type", type), .. members]);

    private static bool IsTool(JsonAt part) => ChatRequest.ToolOf(part) is not null;

    private static string Item(string type, params (string Name, JsonNode? Value)[] members) =>
        Chunk + ChunkOf(type, members).ToText();

    private string[] Of(AIContent content) => content switch
    {
        TextContent text => InStep(Text + text.Text),
        RefusalContent refusal => InStep(Text + refusal.Text),
        TextReasoningContent { ProtectedData: { } signature } signed =>
            InStep(Reasoning + signed.Text, Signature + signature),
        TextReasoningContent reasoning => InStep(Reasoning + reasoning.Text),
        DataContent file => InStep(Item("file", ("url", file.Uri), ("mediaType", file.MediaType))),
        UriContent file => InStep(Item("file", ("url", file.Uri.AbsoluteUri), ("mediaType", file.MediaType))),
        FunctionCallContent call => InStep(Call(_unanswered[call.CallId] = call)),
        ToolApprovalRequestContent { ToolCall: FunctionCallContent call } approval =>
            InStep([Call(call), .. Approvals.ChunksOf(approval).Select(chunk => Chunk + chunk.ToText())]),
        ToolApprovalRequestContent => throw new NotSupportedException("Only calls of functions can be approved."),
        FunctionResultContent result when _calls.Contains(result.CallId) => EndStep(Output(result)),
        UsageContent usage => [UsageItem(usage.Details)],
        FinishContent finish => End(finish.Reason),
        _ => [],
    };

    private string[] End(ChatFinishReason reason)
    {
        BrowserTools.CheckUnanswered([.. _unanswered.Values.Where(call => !call.InformationalOnly)]);
        if (_approvals.ContainsValue(true))
        {
            throw new InvalidOperationException("An approved call was not made. Give the model the same tools again.");
        }

        // If the model says nothing after its tools, their step would be the last, and the client would ask for ever.
        var isSilent = !_isInStep && _calls.Count > 0 && _unanswered.Count == 0;
        return [.. isSilent ? InStep($"{Text}") : [], .. EndStep(), Finish + reason.Value];
    }

    private string UsageItem(UsageDetails own)
    {
        var usage = new UsageDetails();
        usage.Add(earlierUsage ?? new());
        usage.Add(own);
        return Metadata + Object(("usage", Object(
            ("inputTokens", usage.InputTokenCount),
            ("outputTokens", usage.OutputTokenCount),
            ("totalTokens", usage.TotalTokenCount),
            ("reasoningTokens", usage.ReasoningTokenCount),
            ("cachedInputTokens", usage.CachedInputTokenCount)))).ToText();
    }

    private string Call(FunctionCallContent call)
    {
        _calls.Add(call.CallId);
        return Item(
            "tool-input-available", ("toolCallId", call.CallId), ("toolName", call.Name), ("input", ArgumentsOf(call)));
    }

    private string Output(FunctionResultContent result)
    {
        var id = ("toolCallId", (JsonNode)result.CallId);
        _unanswered.Remove(result.CallId);
        if (_approvals.Remove(result.CallId, out var isApproved) && isApproved is false)
        {
            return Item("tool-output-denied", id);
        }

        // Only its wording tells that a tool was not found. An exception's message is not for clients.
        if (result.Exception is not null
            || (result.Result as string)?.StartsWith("Error: Requested function ", StringComparison.Ordinal) is true)
        {
            return Item("tool-output-error", id, ("errorText", "The tool has failed."));
        }

        // The output must be there even if it is null.
        var chunk = ChunkOf("tool-output-available", id);
        chunk["output"] = ToJson(result.Result);
        return Chunk + chunk.ToText();
    }

    private string[] InStep(params string[] items) =>
        Interlocked.Exchange(ref _isInStep, true) ? items : [Item("start-step"), .. items];

    private string[] EndStep(params string[] items) =>
        Interlocked.Exchange(ref _isInStep, false) ? [.. items, Item("finish-step")] : items;
}
