using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>What a client has asked of a <see cref="ChatBackend"/>.</summary>
/// <param name="Owner">Whose chat it is.</param>
/// <param name="ChatId">The chat's id, which is unique only for its owner.</param>
/// <param name="Messages">The conversation as the client has sent it, ready for a model.</param>
/// <param name="Body">The whole request, with the messages in the AI SDK's form and any members of your own.</param>
public sealed record ChatTurn(string Owner, string ChatId, IReadOnlyList<ChatMessage> Messages, JsonElement Body)
{
    /// <summary>
    /// Asks a model to answer the <see cref="Messages"/>. Of the options' tools, an <see cref="AIFunction"/> runs on
    /// the server and one that is only declared goes to the browser, also when one step calls both.
    /// </summary>
    public IAsyncEnumerable<ChatResponseUpdate> AskAsync(
        IChatClient model, ChatOptions? options, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(model);
        return BrowserTools.AskAsync(model, Messages, options, cancellationToken);
    }
}

/// <summary>An answer that has ended, whole or not.</summary>
/// <param name="Owner">Whose chat it is.</param>
/// <param name="ChatId">The chat's id, which is unique only for its owner.</param>
/// <param name="MessageId">The message's id. An answer that goes on after a tool has the same one again.</param>
/// <param name="Stage">Completed, stopped, failed or lost.</param>
/// <param name="Message">The AI SDK's <c>UIMessage</c>, as <c>useChat</c> takes it back.</param>
public sealed record ChatAnswer(string Owner, string ChatId, string MessageId, RunStage Stage, JsonElement Message)
{
    /// <summary>The text of its parts, without reasoning.</summary>
    public string Text => string.Concat(
        new JsonAt(Message, "")["parts"].Items.Where(part => part["type"].Text == "text")
            .Select(part => part["text"].Text));

    /// <summary>The tokens that the model has reported for the message so far, if any.</summary>
    public UsageDetails? Usage { get; init; }

    /// <summary>Why the model has finished, if it has.</summary>
    public ChatFinishReason? FinishReason { get; init; }
}
