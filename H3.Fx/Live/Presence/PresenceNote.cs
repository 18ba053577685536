using System.Text.Json;
using System.Text.Json.Serialization;

namespace H3.Fx;

/// <summary>A member as nodes tell each other of it.</summary>
/// <param name="Key">Who it is.</param>
/// <param name="Value">Its value, as a topic would store that.</param>
/// <param name="Since">When it joined, in Unix milliseconds.</param>
internal sealed record StoredMember(string Key, byte[] Value, long Since);

/// <summary>What a node says in a room's topic, as JSON. docs/presence.md describes format 1.</summary>
/// <param name="V">The format.</param>
/// <param name="Node">The speaker. It has a new name each time that it opens the room.</param>
/// <param name="Number">Counts its notes, so that a lost or late one shows.</param>
/// <param name="Lasts">For how many milliseconds its members count, unless it speaks again.</param>
/// <param name="IsWhole">Whether these are all its members, and not only those that have changed.</param>
/// <param name="Asks">Whether it wants all the members of every other node.</param>
/// <param name="Members">Who has come, or has another value.</param>
/// <param name="Gone">The keys that have left.</param>
/// <param name="Peers">The other nodes that have members, so that a new one knows whom to wait for.</param>
internal sealed record PresenceNote(
    int V, string Node, long Number, long Lasts, bool IsWhole, bool Asks, StoredMember[] Members, string[] Gone,
    string[] Peers)
{
    public const int Format = 1;

    /// <exception cref="JsonException">It is not of this format.</exception>
    public static PresenceNote Parse(TopicMessage message) =>
        JsonSerializer.Deserialize(message.Payload.Span, PresenceNoteJson.Default.PresenceNote) is { V: Format } note
            ? note
            : throw new JsonException("The note is of a format that this release does not know.");

    public TopicMessage ToMessage() =>
        new(JsonSerializer.SerializeToUtf8Bytes(this, PresenceNoteJson.Default.PresenceNote), null, null);
}

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase, RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(PresenceNote))]
internal sealed partial class PresenceNoteJson : JsonSerializerContext;
