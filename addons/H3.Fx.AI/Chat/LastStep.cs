using System.Text.Json;
using static H3.Fx.AI.AnswerItems;

namespace H3.Fx.AI;

/// <summary>
/// Follows an answer's items to keep a stop from being undone. The AI SDK's <c>sendAutomaticallyWhen</c> asks again
/// whenever the message's last step has tools that are done, even after <c>abort</c>.
/// </summary>
internal sealed class LastStep(AnswerInput input)
{
    private int _missing = input.EarlierParts;
    private bool _hasTools;

    /// <summary>Whether the run has yet to store some of the parts that the message already had.</summary>
    public bool LacksEarlierParts => _missing > 0;

    /// <summary>The items to add at the end: after a stop, a step of empty text, if the last may have tools.</summary>
    public string[] ClosingAt(RunStage stage) => stage == RunStage.Stopped && (_hasTools || LacksEarlierParts)
        ? [Chunk + ChunkOf("start-step").ToText(), $"{Text}"]
        : [];

    public void Add(string item)
    {
        _missing -= item[0] is Earlier ? 1 : 0;
        if (item[0] is Chunk or Earlier && new JsonAt(JsonElement.Parse(item.AsSpan(1)), "") is var it)
        {
            _hasTools = it["type"].Text is not ("start-step" or "step-start")
                && (_hasTools || !it["toolCallId"].IsAbsent);
        }
    }
}
