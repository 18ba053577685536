using System.Text;

namespace H3.Fx;

/// <summary>A serialised message.</summary>
/// <param name="Payload">UTF-8 text, or the byte 255 and then any bytes.</param>
/// <param name="Event">The name of its server-sent event, if it has one.</param>
/// <param name="Sender">
/// The peer that published it, which does not get it back, and what its value has lost. A store keeps it as it is.
/// </param>
public sealed record TopicMessage(ReadOnlyMemory<byte> Payload, string? Event, string? Sender)
{
    /// <summary>A byte that UTF-8 never has.</summary>
    internal const byte BinaryMark = 0xFF;

    // Every store keeps the sender, and earlier releases only compare it.
    private const string LossMark = " lost-1:";

    internal string? Peer => LossAt < 0 ? Sender : Sender![..LossAt];

    /// <summary>What its value loses when it is read back, in the format of <see cref="RoundTrip"/>.</summary>
    internal string? Lost => LossAt < 0 ? null : Sender![(LossAt + LossMark.Length)..];

    internal ReadOnlyMemory<byte>? Binary =>
        Payload.Span is [BinaryMark, ..] ? Payload[1..] : default(ReadOnlyMemory<byte>?);

    /// <summary>The text; for bytes, what JSON makes of them.</summary>
    internal string Text =>
        Binary is { } bytes ? $"\"{Convert.ToBase64String(bytes.Span)}\"" : Encoding.UTF8.GetString(Payload.Span);

    private int LossAt => Sender?.IndexOf(LossMark, StringComparison.Ordinal) ?? -1;

    internal TopicMessage WithLoss(string member) => this with { Sender = Sender + LossMark + member };

    internal WebSocketMessage ToSocketMessage() =>
        Binary is { } bytes ? WebSocketMessage.Binary(bytes) : WebSocketMessage.FromUtf8(Payload);
}
