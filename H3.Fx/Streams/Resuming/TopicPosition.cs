using System.Globalization;

namespace H3.Fx;

/// <summary>A message's id, written "epoch-number".</summary>
/// <param name="Epoch">Names one unbroken history. It changes whenever numbering starts again.</param>
/// <param name="Number">Counts from one with no gaps; zero is the place before the first message.</param>
public readonly record struct TopicPosition(string Epoch, long Number)
{
    /// <summary>A random epoch. One of a store's own making may have only letters and digits.</summary>
    public static string NewEpoch() => Random.Shared.GetHexString(12, lowercase: true);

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
    public override string ToString() => string.Create(CultureInfo.InvariantCulture, $"{Epoch}-{Number}");
}
