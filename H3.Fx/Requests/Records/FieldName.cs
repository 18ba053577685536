namespace H3.Fx;

/// <summary>The syntax of a field's name, in which <c>a.b</c> and <c>a[b]</c> are the same.</summary>
internal static class FieldName
{
    /// <summary>Reads the step that begins at a position. The result is where it ends.</summary>
    public static int Step(string name, int at, out string step)
    {
        if (name[at] == '[' && name.IndexOf(']', at) is > 0 and var close)
        {
            step = name[(at + 1)..close];
            return close + 1;
        }

        var start = name[at] is '.' or '[' ? at + 1 : at;
        var end = name.IndexOfAny(['.', '['], start) is >= 0 and var next ? next : name.Length;
        step = name[start..end];
        return end;
    }

    /// <summary>Equal for two spellings of one field.</summary>
    public static string Key(string name) => name.Length > FieldTree.MaxNameLength
        ? name
        : string.Join('.', name.Replace("[]", "").Replace("]", "").Split('.', '[').Select(Normalise));

    /// <summary>Numbers rows that are sent as <c>lines[][sku]</c>. One ends where a member of it comes again.</summary>
    public static IEnumerable<(string Name, object Value)> Numbered(IEnumerable<(string Name, object Value)> fields)
    {
        var lists = new Dictionary<string, (int Row, HashSet<string> Members)>();
        foreach (var (name, value) in fields)
        {
            if (name.IndexOf("[]", StringComparison.Ordinal) is not (> 0 and var at) || at + 2 == name.Length)
            {
                yield return (name, value);
                continue;
            }

            var (list, member) = (name[..at], name[(at + 2)..]);
            var (row, members) = lists.GetValueOrDefault(list, (0, []));
            var isNext = !members.Add(member) && !member.EndsWith("[]", StringComparison.Ordinal);
            (row, _) = lists[list] = isNext ? (row + 1, [member]) : (row, members);
            yield return ($"{list}[{row}]{member}", value);
        }
    }

    /// <summary>Whether two names differ only as first_name, first-name and FirstName do.</summary>
    public static bool AreAlike(string name, string? other) => other is not null && Normalise(name) == Normalise(other);

    /// <summary>Numbered rows by their number, however large, and after them the others as they came.</summary>
    public static IEnumerable<T> InRowOrder<T>(IEnumerable<T> rows, Func<T, string> step) => rows
        .Select(row => (Row: row, Number: Number(step(row))))
        .OrderBy(row => row.Number?.Length ?? int.MaxValue)
        .ThenBy(row => row.Number, StringComparer.Ordinal)
        .Select(row => row.Row);

    private static string? Number(string step) =>
        step != "" && !step.AsSpan().ContainsAnyExceptInRange('0', '9') ? step.TrimStart('0') : null;

    // A leading underscore marks a field that is not data, such as _method, and a minus a row that is new.
    private static string Normalise(string name) =>
        (name is ['_' or '-', ..] ? name[..1] : "") + TextParsers.Normalise(name);
}
