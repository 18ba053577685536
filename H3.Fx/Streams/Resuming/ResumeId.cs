using System.Globalization;

namespace H3.Fx;

/// <summary>
/// The id of an event that a map has made of a log's items, written <c>POSITION~SENT~BASE</c>, and then perhaps
/// <c>~t</c> or <c>~CHECKSUM</c>. Where the position alone will do, it is only that.
/// </summary>
/// <param name="Position">The last item that the map had taken.</param>
/// <param name="Sent">How many events it had made since, or null for all that it made before it asked for more.</param>
/// <param name="Base">The item after which the map must start again to come to the same point.</param>
/// <param name="IsTimed">Whether the map also makes events as time passes.</param>
/// <param name="Checksum">That of the last event, if a map that starts at the base might make another.</param>
internal sealed record ResumeId(
    string Position, int? Sent = null, string? Base = null, bool IsTimed = false, uint? Checksum = null)
{
    private const int IndexBits = 20;

    /// <summary>Of an id that is garbled the whole is the position, which its log then does not know.</summary>
    public static ResumeId Parse(string id) =>
        id.Trim().Split('~') is [var position, var sent, var start, .. { Length: <= 1 } rest]
        && (int.TryParse(sent, NumberStyles.None, CultureInfo.InvariantCulture, out var count) || sent is "")
        && (uint.TryParse(rest.FirstOrDefault(), NumberStyles.AllowHexSpecifier, null, out var checksum)
            || rest is [] or ["t"])
        && AreOfOneLog(start, position) && Order(start) <= Order(position)
            ? new(position, sent is "" ? null : count, start, rest is ["t"], rest is [not "t"] ? checksum : null)
            : new(id.Trim());

    /// <summary>What orders the positions of a topic, or of a run. It is null for anything else.</summary>
    public static long? Order(string id) =>
        TopicPosition.Parse(id) is { } message ? message.Number << IndexBits
        : RunRecord.Locate(id) is var (record, index) ? (record.Number << IndexBits) + index
        : null;

    public static bool AreOfOneLog(string id, string other) =>
        id.AsSpan(0, id.IndexOf('-') + 1).SequenceEqual(other.AsSpan(0, other.IndexOf('-') + 1)) && Order(id) >= 0;

    public override string ToString() => Base is null
        ? Position
        : string.Create(CultureInfo.InvariantCulture, $"{Position}~{Sent}~{Base}")
            + (IsTimed ? "~t" : Checksum is null ? "" : $"~{Checksum:x}");
}
