using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Numerics;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;

namespace H3.Fx;

/// <summary>Reads a value from text, the same in every culture.</summary>
/// <param name="Expected">What the text must be, to follow "must be".</param>
/// <param name="Parse">Gives the value, or null.</param>
internal sealed record TextParser(string Expected, Func<string, object?> Parse)
{
    /// <summary>The value, or null. White space around it is ignored, unless it is a string.</summary>
    public object? Read(string text) => Parse(Expected == TextParsers.AnyText ? text : text.Trim());
}

/// <summary>
/// The parsers for the platform's types. Their own TryParse would misread silently: "1,5" as fifteen, "01/02/2024" as
/// the second of January, and "7" as a member of any enum.
/// </summary>
internal static class TextParsers
{
    public const string AnyText = "text";

    private static readonly CultureInfo Invariant = CultureInfo.InvariantCulture;

    private static readonly ConditionalWeakTable<Type, TextParser?> Parsables = [];

    private static readonly string[] DateFormats =
        ["yyyy-MM-dd", "yyyy-MM-dd'T'HH:mmK", "yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK", "R"];

    private static readonly Dictionary<Type, TextParser> Known = new([
        Integer<byte>(), Integer<sbyte>(), Integer<short>(), Integer<ushort>(), Integer<int>(), Integer<uint>(),
        Integer<long>(), Integer<ulong>(),
        Real<Half>(), Real<float>(), Real<double>(), Real<decimal>(),
        For<string>(AnyText, text => text),
        For<bool>("true or false", text => text.ToLowerInvariant() switch
        {
            "true" or "on" or "yes" or "1" => true,
            "false" or "off" or "no" or "0" => false,
            _ => null,
        }),
        For<Guid>("a UUID", text => Guid.TryParse(text, out var id) ? id : null),
        For<Uri>("an absolute URL", text =>
            !text.StartsWith('/') && Uri.TryCreate(text, UriKind.Absolute, out var url) ? url : null),
        For<DateOnly>("a date such as 2030-12-31", text =>
            DateOnly.TryParseExact(text, "yyyy-M-d", Invariant, default, out var date) ? date : null),
        For<TimeOnly>("a time such as 23:59", text =>
            TimeOnly.TryParseExact(text, ["H:mm", "H:mm:ss.FFFFFFF"], Invariant, default, out var time) ? time : null),
        For<TimeSpan>("a duration such as 01:30:00", text =>
            text.Contains(':') && TimeSpan.TryParse(text, Invariant, out var duration) ? duration : null),
        For<DateTime>("a date and time such as 2030-12-31T23:59:00Z", text =>
            DateTime.TryParseExact(Iso(text), DateFormats, Invariant, DateTimeStyles.AdjustToUniversal, out var at)
                ? at
                : null),
        For<DateTimeOffset>("a date and time such as 2030-12-31T23:59:00Z", text =>
            DateTimeOffset.TryParseExact(Iso(text), DateFormats, Invariant, DateTimeStyles.AssumeUniversal, out var at)
                ? at
                : null),
    ]);

    public static TextParser Parsable<T>() where T : IParsable<T> => Of(typeof(T))
        ?? new($"a valid {typeof(T).Name}", text => T.TryParse(text, Invariant, out var value) ? value : null);

    public static string? ExpectedOf(Type type) => Known.GetValueOrDefault(type)?.Expected;

    public static TextParser Other<T>() => Of(typeof(T)) ?? throw new NotSupportedException(
        $"{typeof(T)} cannot be read from text. Implement IParsable on it, or read a string and Map it. "
        + "For many values, read one and call List(); for one that may be absent, Optional().");

    /// <summary>The parser of an enum or one of the platform's types, nullable or not.</summary>
    public static TextParser? Of(Type asked) => (Nullable.GetUnderlyingType(asked) ?? asked) switch
    {
        { IsEnum: true } type when Members(type) is var members => new(
            $"one of {string.Join(", ", members.DistinctBy(member => member.Value).Select(member => member.Name))}",
            text => Member(members, text)),
        var type => Known.GetValueOrDefault(type),
    };

    /// <summary>The parser of a type that is not the platform's, if it is IParsable.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "If it was trimmed, the type has no parser.")]
    public static TextParser? OfParsable(Type type) => Known.ContainsKey(type) ? null : Parsables.GetValue(
        type,
        static type => Array.Find(type.GetInterfaces(), face => IsParsable(face, type)) is { } face
            ? ByReflection(type, face)
            : null);

    private static bool IsParsable(Type face, Type type) =>
        face.IsGenericType && face.GetGenericTypeDefinition() == typeof(IParsable<>)
        && face.GenericTypeArguments[0] == type;

    [UnconditionalSuppressMessage("Trimming", "IL2067", Justification = "If it was trimmed, the type has no parser.")]
    private static TextParser? ByReflection(Type type, Type face) =>
        Array.Find(type.GetInterfaceMap(face).TargetMethods, method => method.ReturnType == typeof(bool))
        is { } tryParse
            ? new($"a valid {type.Name}", text =>
            {
                object?[] arguments = [text, Invariant, null];
                var isValid = tryParse.Invoke(null, BindingFlags.DoNotWrapExceptions, null, arguments, null);
                return isValid is true ? arguments[2] : null;
            })
            : null;

    // What JSON calls a member comes first, since that is what clients have been sent.
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "The fields of an enum are never trimmed.")]
    private static (string Name, object Value)[] Members(Type type) =>
    [
        .. Enum.GetNames(type).Select(name => (
            type.GetField(name)?.GetCustomAttribute<JsonStringEnumMemberNameAttribute>()?.Name ?? name,
            Enum.Parse(type, name))),
        .. Enum.GetNames(type).Select(name => (name, Enum.Parse(type, name))),
    ];

    private static object? Member((string Name, object Value)[] members, string text) =>
        Array.Find(members, member => member.Name == text).Value
            ?? Array.Find(members, member => Normalise(member.Name) == Normalise(text)).Value;

    /// <summary>A name without its case and separators.</summary>
    public static string Normalise(string name) => name.Replace("_", "").Replace("-", "").ToUpperInvariant();

    // People put a space for the T, and a query string turns the offset's plus into another.
    private static string Iso(string text) =>
        text is [>= '0' and <= '9', ..] && text.Length > 10 && text[10] is 'T' or 't' or ' '
            ? $"{text[..10]}T{text[11..].Replace(' ', '+').ToUpperInvariant()}"
            : text;

    private static KeyValuePair<Type, TextParser> For<T>(string expected, Func<string, object?> parse) =>
        new(typeof(T), new(expected, parse));

    private static KeyValuePair<Type, TextParser> Integer<T>() where T : IBinaryInteger<T>, IMinMaxValue<T> =>
        For<T>(
            string.Create(Invariant, $"a whole number from {T.MinValue} to {T.MaxValue}"),
            text => T.TryParse(text, NumberStyles.Integer, Invariant, out var number) ? number : null);

    private static KeyValuePair<Type, TextParser> Real<T>() where T : INumber<T> => For<T>(
        "a number such as 1234.5",
        text => T.TryParse(text, NumberStyles.Float, Invariant, out var number) && T.IsFinite(number) ? number : null);
}
