using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// An input that may be wrong, with what was typed, for showing a form again. Fields are looked up in any of the
/// spellings that a record is read from.
/// </summary>
public sealed class Attempt<T>
{
    private readonly ILookup<string, string> _typed;
    private readonly ILookup<string, InputError> _errors;

    /// <summary>An attempt that has not been made, for a form's first showing: not valid, and without errors.</summary>
    public Attempt() : this(new(default!, []), new([])) => IsValid = false;

    internal Attempt(ParsedInput<T> parsed, Fields typed)
    {
        (IsValid, Value, Submitted) = (parsed.IsValid, parsed.IsValid ? parsed.Value : default, typed);
        Errors = [.. parsed.Errors.Distinct().Take(ParsedInput<T>.MaxErrorsShown)];
        _typed = Numbered.ToLookup(field => FieldName.Key(field.Name), field => (string)field.Value);
        _errors = Errors.ToLookup(error => FieldName.Key(error.Name));
    }

    /// <summary>Whether there is a <see cref="Value"/>.</summary>
    [MemberNotNullWhen(true, nameof(Value))]
    public bool IsValid { get; }

    /// <summary>The value, if it is valid.</summary>
    public T? Value { get; }

    /// <summary>Everything that is wrong, up to 100.</summary>
    public IReadOnlyList<InputError> Errors { get; }

    /// <summary>The texts that were sent for it. A JSON body is one text, with an empty name.</summary>
    public Fields Submitted { get; }

    private IEnumerable<(string Name, object Value)> Numbered => FieldName.Numbered(Submitted.Entries);

    // A page asks these for each of its rows, so neither may look through all the fields.
    private HashSet<(string Key, string Value)> Pairs =>
        field ??= [.. _typed.SelectMany(texts => texts, (texts, text) => (texts.Key, text))];

    private List<(string Key, int Order, string Name)> ByKey => field ??=
    [
        .. Numbered.Where(sent => sent.Name.Length <= FieldTree.MaxNameLength)
            .Select((sent, order) => (Key: FieldName.Key(sent.Name), order, sent.Name))
            .OrderBy(sent => sent.Key, StringComparer.Ordinal),
    ];

    /// <summary>What was typed into a field, or an empty text.</summary>
    public string this[string name] => _typed[FieldName.Key(name)].FirstOrDefault(text => text != "") ?? "";

    /// <summary>
    /// Whether a value was sent for a field, as for a box that was ticked or an option that was chosen.
    /// </summary>
    public bool Has(string name, string value) => Pairs.Contains((FieldName.Key(name), value));

    /// <summary>What is wrong with a field, or null.</summary>
    public string? ErrorFor(string name) => _errors[FieldName.Key(name)].FirstOrDefault()?.Message;

    /// <summary>The rows that were sent for a list, in order, such as <c>lines[0]</c> and <c>lines[3]</c>.</summary>
    public IReadOnlyList<string> Rows(string list)
    {
        var prefix = $"{FieldName.Key(list)}.";
        var steps = ByKey[FirstFrom(prefix)..FirstFrom($"{prefix[..^1]}/")].OrderBy(sent => sent.Order)
            .Select(sent => sent.Name.Replace("]", "").Split('.', '[')[prefix.Count(c => c == '.')]);
        return [.. FieldName.InRowOrder(steps.Distinct(), step => step).Select(step => $"{list}[{step}]")];
    }

    internal static async ValueTask<ParsedInput<Attempt<T>>> MakeAsync(Input<T> input, Event e)
    {
        var typed = new List<KeyValuePair<string, string>>();
        try
        {
            foreach (var source in input.Descriptions.GroupBy(part => part.Source, part => part.Name))
            {
                typed.AddRange(await TextsAsync(source.Key, [.. source.Distinct()], e));
            }

            return new Attempt<T>(await input.ParseAsync(e), new(typed));
        }
        catch (HttpException refusal) when (refusal.Status == 400)
        {
            return new Attempt<T>(ParsedInput<T>.Invalid(InputSource.Json, "", refusal.Message), new(typed));
        }
    }

    /// <summary>The index of the first key that is not before a text. A slash is what follows a dot.</summary>
    private int FirstFrom(string text) => ~ByKey.BinarySearch(
        (text, 0, ""),
        Comparer<(string Key, int, string)>.Create(
            (one, other) => string.CompareOrdinal(one.Key, other.Key) < 0 ? -1 : 1));

    private static async ValueTask<IEnumerable<KeyValuePair<string, string>>> TextsAsync(
        InputSource source, string[] names, Event e) => source switch
        {
            InputSource.Json => [new("", await e.Body.ReadTextAsync())],
            InputSource.Form => await e.Body.ReadFormAsync(),
            InputSource.Query => e.Query,
            InputSource.Route => e.Params.Where(pair => names.Contains(pair.Key)),
            InputSource.Cookie => e.Cookies.Where(pair => names.Contains(pair.Key)),
            _ => names.SelectMany(name => e.Headers.All(name).Select(value => KeyValuePair.Create(name, value))),
        };
}
