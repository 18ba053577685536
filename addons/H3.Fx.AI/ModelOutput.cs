using System.ClientModel;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>The last content of an answer that is whole.</summary>
internal sealed class FinishContent(ChatFinishReason reason) : AIContent
{
    public ChatFinishReason Reason => reason;
}

/// <summary>
/// A model's updates as contents that can be trusted: no text is empty or half a character, usage is the total so far,
/// and they end in a <see cref="FinishContent"/> or else throw what the client should be told.
/// </summary>
internal sealed class ModelOutput
{
    private readonly UsageDetails _usage = new();
    private ChatFinishReason? _finish;
    private string _half = "";

    public static async IAsyncEnumerable<AIContent> ReadAsync(
        Func<CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> ask,
        [EnumeratorCancellation] CancellationToken stop = default)
    {
        var output = new ModelOutput();
        await using var updates = ask(stop).GetAsyncEnumerator(stop);
        while (await NextAsync(updates, stop))
        {
            foreach (var content in updates.Current.Contents.Select(output.Check).OfType<AIContent>())
            {
                yield return content;
            }

            output._finish = updates.Current.FinishReason ?? output._finish;
        }

        // OpenAI's .NET client ends in silence when its server breaks off or sends an error.
        stop.ThrowIfCancellationRequested();
        yield return new FinishContent(output._finish ?? throw Failed(new IOException("It gave no finish reason.")));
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
                return Check(new TextContent(refusal.Message));
            case ErrorContent error:
                throw Failed(new IOException($"It reported: {error.Message}"));
            case UsageContent usage:
                _usage.Add(usage.Details);
                return new UsageContent(_usage);
            case FunctionResultContent:
                // The model is asked again, and has to finish that answer too.
                _finish = null;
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
