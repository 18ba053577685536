namespace H3.Fx;

/// <summary>An input made of text with a name, which can also be read as a list.</summary>
public sealed class TextInput<T> : Input<T>
{
    private readonly Func<Event, ValueTask<IReadOnlyList<string>>> _texts;
    private readonly TextParser _parser;

    internal TextInput(
        InputSource source, string name, TextParser parser, Func<Event, ValueTask<IReadOnlyList<string>>> texts)
        : base(
            [new(source, name, Nullable.GetUnderlyingType(typeof(T)) ?? typeof(T))
            {
                IsRequired = !MayBeAbsent(source)
            }],
            source switch
            {
                InputSource.Route => e => new(Parse(source, name, parser, e.Params.GetValueOrDefault(name))),
                InputSource.Query => e => new(Parse(source, name, parser, e.Query[name])),
                _ => async e => Parse(source, name, parser, await texts(e) is [var first, ..] ? first : null),
            }) =>
        (_texts, _parser, IsAsSent, IsOptional) = (texts, parser, true, MayBeAbsent(source));

    /// <summary>
    /// Every value with the name, in order; for a header, also those between commas. It may be empty.
    /// </summary>
    public Input<IReadOnlyList<T>> List() =>
        new([Descriptions[0] with { IsList = true, IsRequired = false }], async e =>
        {
            var (source, name, _) = Descriptions[0];
            var all = (await _texts(e))
                .SelectMany(
                    text => source == InputSource.Header ? text.Split(',', StringSplitOptions.TrimEntries) : [text])
                .Where(text => !IsBlank(text))
                .Select(text => Parse(source, name, _parser, text))
                .ToList();
            return new(
                [.. all.Select(item => item.Value)],
                [.. all.SelectMany(item => item.Errors).Distinct()],
                isAbsent: all is []);
        });

    // A form leaves an unticked checkbox out.
    private static bool MayBeAbsent(InputSource source) =>
        Nullable.GetUnderlyingType(typeof(T)) is not null || (source == InputSource.Form && typeof(T) == typeof(bool));

    private static bool IsBlank(string? text) =>
        typeof(T) == typeof(string) ? text is null : string.IsNullOrWhiteSpace(text);

    private static ParsedInput<T> Parse(InputSource source, string name, TextParser parser, string? text) =>
        IsBlank(text) ? (MayBeAbsent(source) ? new(default!, [], isAbsent: true) : ParsedInput<T>.Absent(source, name))
        : parser.Read(text!) is T value ? value
        : ParsedInput<T>.Invalid(source, name, $"must be {parser.Expected}");
}
