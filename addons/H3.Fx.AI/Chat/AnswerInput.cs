using System.Text.Json;
using System.Text.Json.Serialization;

namespace H3.Fx.AI;

/// <summary>What an answer's run is started with.</summary>
/// <param name="Owner">Whose chat it is.</param>
/// <param name="ChatId">The chat.</param>
/// <param name="MessageId">The message that it makes or goes on with.</param>
/// <param name="Digest">Of the request, by which the same one is known if it comes again.</param>
internal sealed record AnswerInput(string Owner, string ChatId, string MessageId, string Digest)
{
    /// <summary>How many parts the message had before. The run may end before it has stored them.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public int EarlierParts { get; init; }

    /// <summary>The version of this value, and of the run's items.</summary>
    public int Format { get; init; } = 1;

    /// <summary>Null if the store has lost it.</summary>
    public static async Task<AnswerInput?> OfAsync(Run<string> run, CancellationToken cancellationToken) =>
        await run.GetInputAsync<string>(cancellationToken) is not { } json ? null
        : JsonSerializer.Deserialize(json, AnswerJson.Default.AnswerInput) is { Format: 1 } input ? input
        : throw new HttpException(503, "The answer is stored in a format that this node does not know.");

    public string ToJson() => JsonSerializer.Serialize(this, AnswerJson.Default.AnswerInput);
}

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase)]
[JsonSerializable(typeof(AnswerInput))]
internal sealed partial class AnswerJson : JsonSerializerContext;
