using System.Buffers;
using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace H3.Fx;

/// <summary>
/// A client's place in a feed. Format 1 is <c>1.COUNT.ENTRY.ENTRY.CHECK</c>, with an entry for each topic: eight hex
/// digits of the SHA-256 of its part's name, and its position. It names no topic, so it can only place a client in
/// those that the handler has chosen. The count of events makes each id unique, as clients expect.
/// </summary>
internal sealed class FeedId
{
    /// <summary>The position of a client that is owed a snapshot or a reset. No topic knows it.</summary>
    public const string Nowhere = "x";

    private const int TagLength = 8;
    private const int MaxPositionLength = 112;

    private static readonly SearchValues<char> PositionChars =
        SearchValues.Create("-~0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz");

    private readonly string?[] _tags;
    private readonly string?[] _positions;
    private ulong _count;

    public FeedId(IReadOnlyList<FeedPart> parts, string? seen)
    {
        // Without the check, a damaged entry would look like a new part, and its messages would be lost in silence.
        var entries = seen?.Trim() is [_, ..] id ? Parse(id, out _count) : [];
        _tags = [.. parts.Select(part => part.IsTopic ? TagOf(part.Name) : null)];
        _positions = Array.ConvertAll(_tags, tag => tag is null ? null
            : entries is null ? Nowhere
            : Array.Find(entries, entry => entry.StartsWith(tag, StringComparison.Ordinal))?[TagLength..] is { } found
                ? Bounded(found)
                : null);
    }

    /// <summary>A part's position, or null if it is new to the client or has none.</summary>
    public string? this[int part] => _positions[part];

    public void Move(int part, string? position) =>
        _positions[part] = position is null || _tags[part] is null ? _positions[part] : Bounded(position);

    /// <summary>
    /// The id for the next event. A mere position is not counted, since clients take a new id for progress, and would
    /// never back away from a feed that fails after its first event.
    /// </summary>
    public string Next(bool isPosition)
    {
        _count += isPosition ? 0u : 1;
        var id = new StringBuilder().Append(CultureInfo.InvariantCulture, $"1.{_count}");
        foreach (var (index, tag) in _tags.Index())
        {
            _ = tag is null ? id : id.Append('.').Append(tag).Append(_positions[index] ?? Nowhere);
        }

        return WithCheck(id.ToString());
    }

    private static string[]? Parse(string id, out ulong count)
    {
        count = 0;
        return id.Split('.') is ["1", var digits, .. var entries, _] && id == WithCheck(id[..id.LastIndexOf('.')])
            && ulong.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out count)
                ? entries
                : null;
    }

    private static string WithCheck(string id) => $"{id}.{default(Digest).With(id).Value:x8}";

    private static string TagOf(string name) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(name)), 0, TagLength / 2);

    // A map may set any text as an id. Its client is reset, as that of a lone topic is.
    private static string Bounded(string position) =>
        position.Length is > 0 and <= MaxPositionLength && !position.AsSpan().ContainsAnyExcept(PositionChars)
            ? position
            : Nowhere;
}
