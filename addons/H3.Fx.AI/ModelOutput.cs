using System.ClientModel;
using System.Runtime.CompilerServices;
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
    private readonly StreamedRefusal _refusal = new();
    private ChatFinishReason? _finish;
    private bool _hasCalled;
    private bool _hasRunTools;
    private string _half = "";

    public async IAsyncEnumerable<AIContent> ReadAsync(
        Func<CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> ask,
        [EnumeratorCancellation] CancellationToken stop = default)
    {
        await using var updates = ask(stop).GetAsyncEnumerator(stop);
        while (await NextAsync(updates, stop))
        {
            var update = updates.Current;
            _refusal.Restore(update);

            // Each step has to finish. Tools are run even if their step was cut off, so their results go out first.
            var isCut = _hasCalled && _finish is null && update.Contents.Any(it => it is FunctionResultContent);
            foreach (var content in update.Contents.Select(Check).OfType<AIContent>())
            {
                yield return content;
            }

            _finish = isCut ? throw Unfinished() : update.FinishReason ?? _finish;
        }

        // OpenAI's .NET client ends in silence when its server breaks off or sends an error.
        stop.ThrowIfCancellationRequested();
        yield return new FinishContent(_finish ?? throw Unfinished());
    }

    private async ValueTask<bool> NextAsync(IAsyncEnumerator<ChatResponseUpdate> updates, CancellationToken stop)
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

    private HttpException Unfinished() => Failed(new IOException("It gave no finish reason."));

    // The model's own words may name keys and accounts, so they go only to the log.
    private HttpException Failed(Exception cause)
    {
        var busy = Result.Error(429, "The model is busy. Try again shortly.");
        var error = cause switch
        {
            ClientResultException { Status: 429 } refusal
                when refusal.GetRawResponse()?.Headers.TryGetValue("Retry-After", out var delay) is true =>
                busy.WithHeader("Retry-After", delay!),
            ClientResultException { Status: 429 }
                or HttpRequestException { StatusCode: System.Net.HttpStatusCode.TooManyRequests } => busy,
            TimeoutException or OperationCanceledException => Result.Error(504, "The model has taken too long."),
            _ => Result.Error(502, "The model has failed to finish its answer."),
        };

        // OpenAI's clients would retry by themselves, and the tools would run again.
        return new(_hasRunTools ? error.WithHeader("x-should-retry", "false") : error, cause);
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
            case ErrorContent { ErrorCode: StreamedRefusal.ErrorCode } refusal:
                return Whole(refusal.Message) is [_, ..] why ? new RefusalContent(why) : null;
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
                (_finish, _hasCalled, _hasRunTools) = (null, false, true);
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
