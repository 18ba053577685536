using System.Globalization;

namespace H3.Fx;

/// <summary>A message's id, written "epoch-number".</summary>
/// <param name="Epoch">Names one unbroken history. It changes whenever numbering starts again.</param>
/// <param name="Number">Counts from one with no gaps; zero is the place before the first message.</param>
public readonly record struct TopicPosition(string Epoch, long Number)
{
    // How much of its epoch an id keeps in every branch.
    private const int SharedLength = 6;

    /// <summary>
    /// Six random hexadecimal digits, if the store's data may have gone back since the epoch began. In the id they
    /// stand for the epoch's second half, so that a number which is given out again has another id.
    /// </summary>
    public string? Branch { get; init; }

    /// <summary>What its id has before the number.</summary>
    internal string Prefix => Branch is null ? Epoch : string.Concat(SharedPartOf(Epoch), Branch);

    /// <summary>A random epoch. One of a store's own making may have only letters and digits.</summary>
    public static string NewEpoch() => Random.Shared.GetHexString(12, lowercase: true);

    /// <summary>Whether two ids, or two epochs, are of one log, in whatever branch.</summary>
    internal static bool AreFromSameLog(string id, string other) => SharedPartOf(id).SequenceEqual(SharedPartOf(other));

    /// <summary>Its epoch is the id's <see cref="Prefix"/>, since only the log knows its branches.</summary>
    internal static TopicPosition? Parse(string id) =>
        id.Trim().Split('-') is [var epoch, var digits]
        && long.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out var number)
            ? new(epoch, number)
            : null;

    /// <summary>The record and the index within it that the id of a run's item names. A branch may follow.</summary>
    internal static (TopicPosition Position, int Index)? ParseRunItem(string id) =>
        id.Trim().Split('.') is [var record, var digits, .. [] or [{ Length: 12 }]]
        && Parse(record) is { Number: > 0 } position
        && int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out var index)
            ? (position, index)
            : null;

    /// <summary>The id, as clients see it.</summary>
    public override string ToString() => string.Create(CultureInfo.InvariantCulture, $"{Prefix}-{Number}");

    private static ReadOnlySpan<char> SharedPartOf(string id) =>
        id.AsSpan(0, Math.Min(SharedLength, id.IndexOf('-') is >= 0 and var end ? end : id.Length));
}
