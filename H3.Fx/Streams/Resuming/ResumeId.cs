using System.Globalization;

namespace H3.Fx;

/// <summary>
/// The id of an event that a map has made of a log's items, written <c>POSITION~SENT~BASE</c>, and then perhaps
/// <c>~t</c> or <c>~t~ORIGIN~EVENTS~TAKEN</c>. Where the position alone will do, it is only that.
/// </summary>
/// <param name="Position">The last item that the map had taken.</param>
/// <param name="Sent">How many events it had made since, or null for all that it made before it asked for more.</param>
/// <param name="Base">The item after which the map must start again to come to the same point.</param>
/// <param name="IsTimed">Whether the map also makes events as time passes.</param>
/// <param name="Whole">Its totals, if such a map may have held items from before the base.</param>
internal sealed record ResumeId(
    string Position, long? Sent = null, string? Base = null, bool IsTimed = false, MapTotals? Whole = null)
{
    private const int IndexBits = 20;

    /// <summary>Of an id that is garbled the whole is the position, which its log then does not know.</summary>
    public static ResumeId Parse(string id) => Read(id.Trim().Split('~')) ?? new(id.Trim());

    /// <summary>What orders the positions of a topic, or of a run. It is null for anything else.</summary>
    public static long? Order(string id) =>
        TopicPosition.Parse(id) is { } message ? message.Number << IndexBits
        : RunRecord.Locate(id) is var (record, index) ? (record.Number << IndexBits) + index
        : null;

    public static bool AreOfOneLog(string id, string other) =>
        id.AsSpan(0, id.IndexOf('-') + 1).SequenceEqual(other.AsSpan(0, other.IndexOf('-') + 1)) && Order(id) >= 0;

    public override string ToString() => Base is null
        ? Position
        : $"{Position}~{Sent}~{Base}"
            + (Whole is var (origin, events, taken) ? $"~t~{origin}~{events}~{taken}" : IsTimed ? "~t" : "");

    private static ResumeId? Read(string[] parts)
    {
        if (parts is not [var position, var sent, var start, .. var rest]
            || (sent is not "" && Count(sent) is null) || !Precedes(start, position))
        {
            return null;
        }

        var id = new ResumeId(position, Count(sent), start, IsTimed: rest is not []);
        return rest switch
        {
            [] or ["t"] => id,
            ["t", var origin, var made, var held] when Precedes(origin, start)
                && (Count(made), Count(held)) is ({ } events, { } taken) =>
                id with { Whole = new(origin, events, taken) },
            _ => null,
        };
    }

    private static bool Precedes(string id, string other) => AreOfOneLog(id, other) && Order(id) <= Order(other);

    private static long? Count(string text) =>
        long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var count) ? count : null;
}

/// <summary>How far a map has come.</summary>
/// <param name="Origin">The item after which it began.</param>
/// <param name="Events">How many events it has made.</param>
/// <param name="Taken">How many items its last <c>Batch</c> or <c>Through</c> has taken.</param>
internal sealed record MapTotals(string Origin, long Events, long Taken);
