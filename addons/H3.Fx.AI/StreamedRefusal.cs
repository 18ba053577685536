using System.ClientModel.Primitives;
using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>
/// OpenAI's .NET client leaves the pieces of a streamed refusal in its raw updates, so the answer would seem empty. It
/// gives them only if the step also calls a tool, and then all at once in an update of its own making.
/// </summary>
internal sealed class StreamedRefusal
{
    public const string ErrorCode = "Refusal";

    private bool _hasPieces;

    /// <summary>Changes the update itself, so that a cache in the model's client keeps the refusal too.</summary>
    public void Restore(ChatResponseUpdate update)
    {
        if (PieceIn(update) is [_, ..] piece)
        {
            update.Contents.Add(new ErrorContent(piece) { ErrorCode = ErrorCode });
            _hasPieces = true;
        }
        else if (_hasPieces && update.RawRepresentation is null)
        {
            update.Contents = [.. update.Contents.Where(it => it is not ErrorContent { ErrorCode: ErrorCode })];
        }
    }

    // The type is known by its name, so that apps with other models need not carry that package.
    private static string? PieceIn(ChatResponseUpdate update) =>
        update.RawRepresentation is IPersistableModel<object> raw
        && raw.GetType().FullName == "OpenAI.Chat.StreamingChatCompletionUpdate"
        && !update.Contents.Any(it => it is TextContent { Text: not "" } or TextReasoningContent or ErrorContent)
        && new JsonAt(JsonElement.Parse(raw.Write(ModelReaderWriterOptions.Json)), "")["choices"].Items is [var it, ..]
            ? it["delta"]["refusal"].OptionalText
            : null;
}
