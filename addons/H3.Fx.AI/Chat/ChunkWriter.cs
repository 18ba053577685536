using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using static H3.Fx.AI.AnswerItems;

namespace H3.Fx.AI;

/// <summary>Turns an answer's items into the AI SDK's chunks. Texts are joined until they are flushed.</summary>
/// <param name="input">The answer.</param>
/// <param name="replaysEarlier">Whether the client lacks the parts that the message had before this run.</param>
internal sealed class ChunkWriter(AnswerInput input, bool replaysEarlier)
{
    private readonly Queue<string> _ready = [];
    private readonly StringBuilder _delta = new();
    private readonly LastStep _lastStep = new(input);
    private string? _unsentId = input.MessageId;
    private string? _openKind;
    private int _parts;
    private string? _finishReason;
    private JsonNode? _metadata;

    private (string, JsonNode?) PartId => ("id", $"{_parts}");

    public IEnumerable<string> Take()
    {
        while (_ready.TryDequeue(out var chunk))
        {
            yield return chunk;
        }
    }

    public void Add(string item)
    {
        _lastStep.Add(item);
        if (item[0] is not (Earlier or Metadata))
        {
            Start();
        }

        switch (item[0])
        {
            case Text or Reasoning:
                Open(item[0] == Text ? "text" : "reasoning");
                _delta.Append(item.AsSpan(1));
                break;
            case Signature:
                Close(AnswerMessage.SignatureOf(item[1..]));
                break;
            case Finish:
                _finishReason = item[1..];
                break;
            case Earlier when replaysEarlier:
                Replay(JsonNode.Parse(item[1..])!.AsObject());
                break;
            case Metadata:
                _metadata = JsonNode.Parse(item[1..]);
                SendMetadata();
                break;
            case Chunk:
                Close();
                _ready.Enqueue(item[1..]);
                break;
        }
    }

    /// <summary>The chunks that make a part which the message had before this run.</summary>
    private void Replay(JsonObject part)
    {
        var at = new JsonAt(JsonElement.Parse(part.ToText()), "");
        var id = Copy("toolCallId");
        switch (at["type"].Text)
        {
            case "text" or "reasoning":
                Open(at["type"].Text);
                _delta.Append(at["text"].Text);
                Close(part["providerMetadata"]?.DeepClone());
                break;
            case "step-start":
                Send(ChunkOf("start-step"));
                break;
            case "file" or "source-url" or "source-document" or ['d', 'a', 't', 'a', '-', ..]:
                Send(part);
                break;
            case var type when ChatRequest.ToolOf(at) is { } tool:
                // The browser runs every call that is not marked as the provider's, even one that it has answered.
                var isAnswered = at["state"].Text is "output-available" or "output-error";
                Send(ChunkOf(
                    "tool-input-available", id, ("toolName", tool), ("input", Copy("input").Value ?? new JsonObject()),
                    ("dynamic", type == "dynamic-tool" ? true : null), ("providerExecuted", isAnswered ? true : null)));
                ReplayApproval(at["approval"], Copy("toolCallId"));
                if (isAnswered || at["state"].Text == "output-denied")
                {
                    var result = ChunkOf($"tool-{at["state"].Text}", Copy("toolCallId"), Copy("errorText"));
                    (result["output"], result["providerExecuted"]) = (Copy("output").Value, false);
                    Send(result);
                }

                break;
        }

        (string Name, JsonNode? Value) Copy(string name) => (name, part[name]?.DeepClone());
    }

    private void ReplayApproval(JsonAt approval, (string, JsonNode?) callId)
    {
        if (approval["id"].OptionalText is { } id)
        {
            Send(ChunkOf("tool-approval-request", ("approvalId", id), callId));
            if (approval["approved"].Flag is { } isApproved)
            {
                Send(ChunkOf(
                    "tool-approval-response", ("approvalId", id), ("approved", isApproved),
                    ("reason", approval["reason"].OptionalText)));
            }
        }
    }

    public void Start()
    {
        if (Interlocked.Exchange(ref _unsentId, null) is { } id)
        {
            Send(ChunkOf("start", ("messageId", id)));
            SendMetadata();
        }
    }

    public void End(RunStage stage)
    {
        Array.ForEach(_lastStep.ClosingAt(stage), Add);
        Close();
        if (stage == RunStage.Completed)
        {
            var reason = _finishReason?.Replace('_', '-') is "stop" or "length" or "tool-calls" or "content-filter"
                ? _finishReason.Replace('_', '-')
                : "other";
            Send(ChunkOf("finish", ("finishReason", reason), ("messageMetadata", _metadata)));
        }
    }

    private void SendMetadata()
    {
        if (_unsentId is null && _metadata is not null)
        {
            Send(ChunkOf("message-metadata", ("messageMetadata", _metadata.DeepClone())));
        }
    }

    private void Open(string kind)
    {
        if (_openKind != kind)
        {
            Close();
            (_openKind, _parts) = (kind, _parts + 1);
            Send(ChunkOf($"{kind}-start", PartId));
        }
    }

    public void Flush(int atLeast)
    {
        if (_delta.Length >= atLeast)
        {
            Send(ChunkOf($"{_openKind}-delta", PartId, ("delta", _delta.ToString())));
            _delta.Clear();
        }
    }

    private void Close(JsonNode? providerMetadata = null)
    {
        if (_openKind is not null)
        {
            Flush(atLeast: 1);
            Send(ChunkOf($"{_openKind}-end", PartId, ("providerMetadata", providerMetadata)));
            _openKind = null;
        }
    }

    private void Send(JsonObject chunk) => _ready.Enqueue(chunk.ToText());
}
