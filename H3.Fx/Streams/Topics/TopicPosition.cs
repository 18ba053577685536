using System.Globalization;

namespace H3.Fx;

/// <summary>A message's id, written "epoch-number".</summary>
/// <param name="Epoch">Names one unbroken history. It changes whenever numbering starts again.</param>
/// <param name="Number">Counts from one with no gaps; zero is the place before the first message.</param>
internal readonly record struct TopicPosition(string Epoch, long Number)
{
    public static string NewEpoch() => Random.Shared.GetHexString(12, lowercase: true);

    public static TopicPosition? Parse(string id) =>
        id.Trim().Split('-') is [var epoch, var digits]
        && long.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out var number)
            ? new(epoch, number)
            : null;

    public override string ToString() => string.Create(CultureInfo.InvariantCulture, $"{Epoch}-{Number}");
}
