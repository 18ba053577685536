using System.Runtime.CompilerServices;
using Microsoft.Extensions.AI;

namespace H3.Fx.Samples;

/// <summary>A model that always says the same, a word at a time, so that the sample needs no key.</summary>
internal sealed class ScriptedModel : IChatClient
{
    public const string Script =
        "I am the sample's scripted model, so I say the same whatever you ask. This answer is a run. It is made on the "
        + "server, apart from the request that asked for it, and each word is stored as it comes. Reload the page, and "
        + "your browser asks for the answer under way: it gets the words so far in one piece, and then the rest as I "
        + "say them. Cut the connection, and the same happens. With several nodes on one Redis, any of them can serve "
        + "it, and any of them can stop it. However it ends, finished, stopped or broken off, a hook is given what I "
        + "have said, so that it can be saved. And if I fell silent halfway, you would be told so, and not be left to "
        + "take half an answer for a whole one. To talk to a real model, start the sample with the address of any "
        + "server that speaks OpenAI's protocol.";

    private static readonly TimeSpan Pace = TimeSpan.FromMilliseconds(60);

    public Task<ChatResponse> GetResponseAsync(
        IEnumerable<ChatMessage> messages, ChatOptions? options = null,
        CancellationToken cancellationToken = default) =>
        GetStreamingResponseAsync(messages, options, cancellationToken).ToChatResponseAsync(cancellationToken);

    public async IAsyncEnumerable<ChatResponseUpdate> GetStreamingResponseAsync(
        IEnumerable<ChatMessage> messages, ChatOptions? options = null,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        var (words, limit) = (Script.Split(' '), options?.MaxOutputTokens ?? int.MaxValue);
        foreach (var (index, word) in words.Take(limit).Index())
        {
            yield return new(ChatRole.Assistant, index == 0 ? word : $" {word}");
            await Task.Delay(Pace, cancellationToken);
        }

        var (read, said) = (messages.Sum(message => message.Text.Split(' ').Length), Math.Min(limit, words.Length));
        var usage = new UsageDetails { InputTokenCount = read, OutputTokenCount = said, TotalTokenCount = read + said };
        yield return new(ChatRole.Assistant, [new UsageContent(usage)])
        {
            FinishReason = said < words.Length ? ChatFinishReason.Length : ChatFinishReason.Stop,
        };
    }

    public object? GetService(Type serviceType, object? serviceKey = null) =>
        serviceKey is null && serviceType.IsInstanceOfType(this) ? this : null;

    public void Dispose() { }
}
