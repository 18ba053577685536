using System.ClientModel;
using System.ClientModel.Primitives;
using System.Runtime.CompilerServices;
using System.Text.Json;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>The last content of an answer that is whole.</summary>
internal sealed class FinishContent(ChatFinishReason reason) : AIContent
{
    public ChatFinishReason Reason => reason;
}

/// <summary>A piece of what the model says in place of an answer.</summary>
internal sealed class RefusalContent(string text) : AIContent
{
    public string Text => text;
}

/// <summary>
/// A model's updates as contents that can be trusted: no text is empty or half a character, usage is the total so far,
/// and they end in a <see cref="FinishContent"/> or else throw what the client should be told.
/// </summary>
/// <param name="approved">
/// The calls that the user has approved or denied, which come again before their results.
/// </param>
internal sealed class ModelOutput(IEnumerable<string> approved)
{
    private readonly HashSet<string> _approved = [.. approved];
    private readonly UsageDetails _usage = new();
    private ChatFinishReason? _finish;
    private bool _hasCalled;
    private bool _hasRefusedInPieces;
    private string _half = "";

    public async IAsyncEnumerable<AIContent> ReadAsync(
        Func<CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> ask,
        [EnumeratorCancellation] CancellationToken stop = default)
    {
        await using var updates = ask(stop).GetAsyncEnumerator(stop);
        while (await NextAsync(updates, stop))
        {
            if (RefusalIn(updates.Current) is [_, ..] refusal)
            {
                _hasRefusedInPieces = true;
                yield return new RefusalContent(refusal);
            }

            foreach (var content in updates.Current.Contents.Select(Check).OfType<AIContent>())
            {
                yield return content;
            }

            _finish = updates.Current.FinishReason ?? _finish;
        }

        // OpenAI's .NET client ends in silence when its server breaks off or sends an error.
        stop.ThrowIfCancellationRequested();
        yield return new FinishContent(_finish ?? throw Unfinished());
    }

    private static async ValueTask<bool> NextAsync(IAsyncEnumerator<ChatResponseUpdate> updates, CancellationToken stop)
    {
        try
        {
            return await updates.MoveNextAsync();
        }
        catch (Exception exception) when (exception is not HttpException && !stop.IsCancellationRequested)
        {
            throw Failed(exception);
        }
    }

    // OpenAI's .NET client leaves a streamed refusal in the raw update, unless the step also calls a tool. The type is
    // known by its name, so that apps with other models need not carry that package.
    private static string? RefusalIn(ChatResponseUpdate update) =>
        update.RawRepresentation is IPersistableModel<object> raw
        && raw.GetType().FullName == "OpenAI.Chat.StreamingChatCompletionUpdate"
        && !update.Contents.Any(content => content is TextContent { Text: not "" } or TextReasoningContent)
        && new JsonAt(JsonElement.Parse(raw.Write(ModelReaderWriterOptions.Json)), "")["choices"].Items is [var it, ..]
            ? it["delta"]["refusal"].OptionalText
            : null;

    private static HttpException Unfinished() => Failed(new IOException("It gave no finish reason."));

    // The model's own words may name keys and accounts, so they go only to the log.
    private static HttpException Failed(Exception cause)
    {
        var busy = Result.Error(429, "The model is busy. Try again shortly.");
        return cause switch
        {
            ClientResultException { Status: 429 } refusal
                when refusal.GetRawResponse()?.Headers.TryGetValue("Retry-After", out var delay) is true =>
                new(busy.WithHeader("Retry-After", delay!), cause),
            ClientResultException { Status: 429 }
                or HttpRequestException { StatusCode: System.Net.HttpStatusCode.TooManyRequests } => new(busy, cause),
            TimeoutException or OperationCanceledException => new(504, "The model has taken too long.", null, cause),
            _ => new(502, "The model has failed to finish its answer.", null, cause),
        };
    }

    private AIContent? Check(AIContent content)
    {
        switch (content)
        {
            case TextContent text:
                return Whole(text.Text) is [_, ..] said ? new TextContent(said) : null;
            case TextReasoningContent reasoning:
                return Whole(reasoning.Text) is var thought && (thought, reasoning.ProtectedData) is not ("", null)
                    ? new TextReasoningContent(thought) { ProtectedData = reasoning.ProtectedData }
                    : null;
            case ErrorContent { ErrorCode: "Refusal" } refusal:
                return !_hasRefusedInPieces && Whole(refusal.Message) is [_, ..] why ? new RefusalContent(why) : null;
            case ErrorContent error:
                throw Failed(new IOException($"It reported: {error.Message}"));
            case UsageContent usage:
                _usage.Add(usage.Details);
                return new UsageContent(_usage);
            case FunctionCallContent call:
                var isNew = !_approved.Remove(call.CallId);
                _hasCalled |= isNew && !call.InformationalOnly;
                return isNew ? call : null;
            case FunctionResultContent result:
                // Each step has to finish. Tools are called even if the step that asks for them was cut off.
                if (_hasCalled && _finish is null)
                {
                    throw Unfinished();
                }

                (_finish, _hasCalled) = (null, false);
                _approved.Remove(result.CallId);
                return content;
            default:
                return content;
        }
    }

    private string Whole(string text)
    {
        var joined = _half + text;
        _half = joined is [.., var last] && char.IsHighSurrogate(last) ? joined[^1..] : "";
        return joined[..^_half.Length];
    }
}
