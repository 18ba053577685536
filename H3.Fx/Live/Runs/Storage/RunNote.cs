using System.Text.Json;
using System.Text.Json.Serialization;

namespace H3.Fx;

/// <summary>
/// What a record with no items says about the run itself. It is stored as the message's sender, which nodes of 0.2
/// pass over, so to them such a record is a heartbeat or the end.
/// </summary>
internal sealed record RunNote(string Kind)
{
    /// <summary>The first record.</summary>
    public const string Start = "start";

    /// <summary>The producer has let go, for another node to go on.</summary>
    public const string Release = "release";

    /// <summary>The records after it are a new producer's.</summary>
    public const string TakeOver = "take-over";

    /// <summary>The producer's own end, after which it calls OnEnd.</summary>
    public const string End = "end";

    /// <summary>A node is calling OnEnd.</summary>
    public const string OnEnd = "on-end";

    /// <summary>OnEnd has succeeded, or has been given up.</summary>
    public const string Settled = "settled";

    private const string Prefix = "note-1:";

    /// <summary>What a run of 0.2 began with.</summary>
    public static RunNote PlainStart { get; } = new(Start);

    /// <summary>Tells apart the claims of two nodes that would otherwise write the same bytes.</summary>
    public string? Nonce { get; init; }

    /// <summary>
    /// Goes into the ids of the items after a take-over, if no producer has just vouched for the run's last record.
    /// The store may have lost later ones, whose positions clients still hold.
    /// </summary>
    public string? Branch { get; init; }

    public byte[]? Input { get; init; }

    /// <summary>The run's span, as a W3C traceparent.</summary>
    public string? Trace { get; init; }

    public bool HasOnEnd { get; init; }

    public bool HasTakeOver { get; init; }

    /// <summary>Which call of OnEnd this is, from one.</summary>
    public int Attempt { get; init; }

    /// <summary>A failure's status, which an app's own shape of errors may leave out.</summary>
    public int? Status { get; init; }

    public string? RetryAfter { get; init; }

    public static RunNote Claim(string kind) => new(kind) { Nonce = TopicPosition.NewEpoch() };

    public static RunNote? Parse(string? sender) => sender?.StartsWith(Prefix, StringComparison.Ordinal) is true
        ? JsonSerializer.Deserialize(sender.AsSpan(Prefix.Length), RunNoteJson.Default.RunNote)
        : null;

    public string ToSender() => Prefix + JsonSerializer.Serialize(this, RunNoteJson.Default.RunNote);
}

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault)]
[JsonSerializable(typeof(RunNote))]
internal sealed partial class RunNoteJson : JsonSerializerContext;
