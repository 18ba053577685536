using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using static H3.Fx.AI.AnswerItems;
using static H3.Fx.AI.Contents;

namespace H3.Fx.AI;

/// <summary>An answer's items as the message that its client has built of them.</summary>
internal sealed class AnswerMessage
{
    private readonly List<JsonObject> _parts = [];
    private readonly StringBuilder _text = new();
    private char? _openKind;
    private JsonNode? _metadata;
    private string? _finishReason;

    public static JsonObject SignatureOf(string data) => Object(("h3fx", Object(("protectedData", data))));

    /// <summary>Null if the run has ended before it had stored the parts that the message already had.</summary>
    public static async Task<ChatAnswer?> ReadAsync(Run<string> run, AnswerInput input, CancellationToken stop)
    {
        var (stage, message, lastStep) = (await run.GetStageAsync(stop), new AnswerMessage(), new LastStep(input));
        await foreach (var item in run.ReadFromAsync(null, follow: false, stop))
        {
            message.Add(item.Data);
            lastStep.Add(item.Data);
        }

        if (lastStep.LacksEarlierParts)
        {
            return null;
        }

        Array.ForEach(lastStep.ClosingAt(stage), message.Add);
        message.Close();
        var usage = message._metadata?["usage"];
        var json = Object(
            ("id", input.MessageId), ("role", "assistant"), ("metadata", message._metadata),
            ("parts", new JsonArray([.. message._parts])));
        return new(input.Owner, input.ChatId, input.MessageId, stage, JsonElement.Parse(json.ToText()))
        {
            FinishReason = message._finishReason is { } reason ? new(reason) : null,
            Usage = usage is null ? null : new()
            {
                InputTokenCount = (long?)usage["inputTokens"],
                OutputTokenCount = (long?)usage["outputTokens"],
                TotalTokenCount = (long?)usage["totalTokens"],
                ReasoningTokenCount = (long?)usage["reasoningTokens"],
                CachedInputTokenCount = (long?)usage["cachedInputTokens"],
            },
        };
    }

    private void Add(string item)
    {
        switch (item[0])
        {
            case Text or Reasoning:
                if (_openKind != item[0])
                {
                    Close();
                }

                _openKind = item[0];
                _text.Append(item.AsSpan(1));
                break;
            case Signature:
                Close(SignatureOf(item[1..]));
                break;
            case Finish:
                _finishReason = item[1..];
                break;
            case Metadata:
                _metadata = JsonNode.Parse(item[1..]);
                break;
            case Earlier:
                _parts.Add(JsonNode.Parse(item[1..])!.AsObject());
                break;
            case Chunk:
                Add(JsonNode.Parse(item[1..])!.AsObject());
                break;
        }
    }

    private void Add(JsonObject chunk)
    {
        Close();
        var tool = _parts.FindLast(part => JsonNode.DeepEquals(part["toolCallId"], chunk["toolCallId"]))!;
        switch ((string)chunk["type"]!)
        {
            case "start-step":
                _parts.Add(ChunkOf("step-start"));
                break;
            case "file":
                _parts.Add(chunk);
                break;
            case "tool-input-available":
                _parts.Add(ChunkOf(
                    $"tool-{(string)chunk["toolName"]!}", ("toolCallId", chunk["toolCallId"]!.DeepClone()),
                    ("state", "input-available"), ("input", chunk["input"]!.DeepClone())));
                break;
            case "tool-approval-request":
                (tool["state"], tool["approval"]) =
                    ("approval-requested", Object(("id", chunk["approvalId"]!.DeepClone())));
                break;
            case "tool-approval-response":
                tool = _parts.FindLast(part => JsonNode.DeepEquals(part["approval"]?["id"], chunk["approvalId"]))!;
                (tool["state"], tool["approval"]!["approved"]) = ("approval-responded", true);
                break;
            case ['t', 'o', 'o', 'l', '-', .. var state]:
                tool["state"] = state;
                foreach (var (name, value) in chunk.Where(member => member.Key is "output" or "errorText"))
                {
                    tool[name] = value?.DeepClone();
                }

                break;
        }
    }

    private void Close(JsonNode? providerMetadata = null)
    {
        if (_openKind is not null)
        {
            _parts.Add(ChunkOf(
                _openKind == Text ? "text" : "reasoning", ("text", _text.ToString()), ("state", "done"),
                ("providerMetadata", providerMetadata)));
            _openKind = null;
            _text.Clear();
        }
    }
}
