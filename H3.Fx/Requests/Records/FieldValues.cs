using System.Globalization;

namespace H3.Fx;

/// <summary>Reads one member from what HTML's controls send for it.</summary>
internal static class FieldValues
{
    private static readonly CultureInfo Invariant = CultureInfo.InvariantCulture;

    public static bool IsGiven(object value) => value is not string text || !string.IsNullOrWhiteSpace(text);

    /// <summary>The items that one field has for a list: several, if a comma cannot be part of one.</summary>
    public static IEnumerable<object> Split(FieldShape item, object value) =>
        value is string text && item.Type != typeof(string) && item.Type != typeof(Uri)
        && TextParsers.Of(item.Type) is not null && Parse(item, text) is null
            ? Pieces(text).Where(IsGiven)
            : IsGiven(value) ? [value] : [];

    /// <summary>The value, or what is wrong. Text that only a JSON converter can read stays text.</summary>
    public static (object? Value, string? Fault) Read(FieldShape shape, IReadOnlyList<object> values)
    {
        // A hidden input of the same name may come before or after the control.
        var given = values.Where(IsGiven).DefaultIfEmpty(values is [var first, ..] ? first : "").ToList();
        if (shape.Type == typeof(UploadedFile))
        {
            return given.Find(value => value is UploadedFile) is { } file
                ? (file, null)
                : (null, "must be a file, in a form that is sent as multipart/form-data");
        }

        if (given.Exists(value => value is not string))
        {
            return (null, "must be text, not a file");
        }

        var texts = shape.IsFlags ? given.SelectMany(text => Pieces((string)text))
            : given.Cast<string>().Take(shape.Type == typeof(bool) ? given.Count : 1);
        var parsed = texts.Select(text => shape.Parser is null ? text : Parse(shape, text)).Distinct().ToList();
        return parsed.Contains(null) ? (null, $"must be {shape.Parser!.Expected}")
            : shape.IsFlags ? (Enum.Parse(shape.Type, string.Join(',', parsed)), null)
            : (parsed.Contains(true) ? true : parsed[0], null);
    }

    // One at a time, so that a field of a million commas is refused without being taken apart.
    private static IEnumerable<string> Pieces(string text)
    {
        for (int start = 0, end; start <= text.Length; start = end + 1)
        {
            end = text.IndexOf(',', start) is >= 0 and var comma ? comma : text.Length;
            yield return text[start..end];
        }
    }

    private static object? Parse(FieldShape shape, string text) =>
        shape.Parser!.Read(text) ?? (Plain(shape.Type, text.Trim()) is { } plain ? shape.Parser.Read(plain) : null);

    /// <summary>What a month, a week or a number control sends, as other clients would write it.</summary>
    private static string? Plain(Type type, string text) =>
        type == typeof(DateOnly) || type == typeof(DateTime) || type == typeof(DateTimeOffset)
            ? Monday(text) ?? (text is [_, _, _, _, '-', _, _] ? $"{text}-01" : null)
        : type.IsPrimitive && type != typeof(bool)
            && decimal.TryParse(text, NumberStyles.Float, Invariant, out var number) && decimal.IsInteger(number)
            ? number.ToString("0", Invariant)
        : null;

    private static string? Monday(string text) =>
        text is [_, _, _, _, '-', 'W', _, _]
        && int.TryParse(text.AsSpan(0, 4), NumberStyles.None, Invariant, out var year) && year > 0
        && int.TryParse(text.AsSpan(6), NumberStyles.None, Invariant, out var week)
        && week > 0 && week <= ISOWeek.GetWeeksInYear(year)
            ? ISOWeek.ToDateOnly(year, week, DayOfWeek.Monday).ToString("O", Invariant)
            : null;
}
