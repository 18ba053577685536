using System.Globalization;

namespace H3.Fx;

/// <summary>How a map that runs again finds the client's place. Each is written as its letter.</summary>
internal enum ResumeMode
{
    /// <summary>By the item at which it made the event.</summary>
    Position = 'p',

    /// <summary>The same, for a known map in which time has cut a batch.</summary>
    Timed = 't',

    /// <summary>By counting its events.</summary>
    Events = 'e',

    /// <summary>By making its last batch again.</summary>
    Batch = 'b',

    /// <summary>By dropping the items that its Rx buffer had taken, before they get there.</summary>
    Buffer = 'r',
}

/// <summary>
/// The id of an event that a map has made of a log's items, written <c>POSITION~SENT~BASE~MODE~CHECK~TAKEN~SIZE</c>
/// with no empty parts at its end. Where the position alone will do, it is only that.
/// </summary>
/// <param name="Position">The last item that the map had taken.</param>
/// <param name="Sent">
/// How many events it had made since the place that the mode finds, or null for all that it made before it asked for
/// more.
/// </param>
/// <param name="Base">The item after which the map must start again to come to the same point.</param>
/// <param name="Mode">How it gets there.</param>
/// <param name="Check">What shows that it is the same point: a digest of what the mode goes by.</param>
/// <param name="Taken">How many items its last batch or buffer had taken.</param>
/// <param name="Size">How many of those were in the last batch.</param>
internal sealed record ResumeId(
    string Position, long? Sent = null, string? Base = null, ResumeMode Mode = ResumeMode.Position,
    Digest? Check = null, long? Taken = null, long? Size = null)
{
    private const int IndexBits = 20;

    /// <summary>A malformed id is taken whole as the position, which its log then rejects.</summary>
    public static ResumeId Parse(string id)
    {
        var parts = id.Trim().Split('~');
        var sum = Number(4) is { } value ? new Digest((uint)value) : default(Digest?);
        var mode = parts.ElementAtOrDefault(3) is [var letter] ? (ResumeMode)letter : ResumeMode.Position;
        var read = new ResumeId(parts[0], Number(1), parts.ElementAtOrDefault(2), mode, sum, Number(5), Number(6));
        return read.IsWellFormed() && $"{read}" == id.Trim() ? read : new(id.Trim());

        long? Number(int index) =>
            long.TryParse(parts.ElementAtOrDefault(index), NumberStyles.None, CultureInfo.InvariantCulture, out var n)
                ? n
                : null;
    }

    /// <summary>What orders the positions of a topic, or of a run. It is null for anything else.</summary>
    public static long? Order(string id) =>
        TopicPosition.Parse(id) is { } message ? message.Number << IndexBits
        : TopicPosition.ParseRunItem(id) is var (record, index) ? (record.Number << IndexBits) + index
        : null;

    public static bool AreFromSameLog(string id, string other) =>
        TopicPosition.AreFromSameLog(id, other) && Order(id) >= 0;

    public override string ToString() => Base is null ? Position
        : (Mode, Check) is (ResumeMode.Position, null) ? $"{Position}~{Sent}~{Base}"
        : $"{Position}~{Sent}~{Base}~{(char)Mode}~{Check?.Value}~{Taken}~{Size}".TrimEnd('~');

    private bool IsWellFormed() => Base is not null && AreFromSameLog(Base, Position) && Order(Base) <= Order(Position)
        && Mode switch
        {
            ResumeMode.Position or ResumeMode.Timed => (Taken, Size) is (null, null),
            ResumeMode.Events => Sent > 0 && (Check, Taken, Size) is (not null, null, null),
            ResumeMode.Buffer => (Sent, Taken, Size) is (not null, not null, null),
            ResumeMode.Batch => Sent is not null && Size > 0 && Size <= Taken,
            _ => false,
        };
}
