using System.Globalization;
using System.Text.RegularExpressions;

namespace H3.Fx.Testing;

/// <summary>
/// Numbers items so that they can be found in a body of any format. No escaping or change of case touches a mark, and
/// no hash, id or time is likely to look like one.
/// </summary>
internal static partial class ItemMarkers
{
    private const int First = 1_987_600_000;

    public static string Of(int index) => string.Create(CultureInfo.InvariantCulture, $"zq{First + index}qz");

    /// <summary>The number in a marked item, from which an item of another type is made.</summary>
    public static int? NumberIn(string item) =>
        InText().Match(item) is { Success: true } mark ? First + IndexOf(mark) : null;

    /// <summary>The indexes of the items in a body, in order.</summary>
    public static List<int> In(string body, bool areNumbers) =>
        [.. (areNumbers ? AsNumber() : InText()).Matches(body).Select(IndexOf)];

    private static int IndexOf(Match mark) => int.Parse(mark.Groups[1].ValueSpan, CultureInfo.InvariantCulture);

    [GeneratedRegex("[zZ][qQ]19876([0-9]{5})[qQ][zZ]")]
    private static partial Regex InText();

    [GeneratedRegex("19876([0-9]{5})")]
    private static partial Regex AsNumber();
}
