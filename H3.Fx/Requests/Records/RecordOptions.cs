using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// The JSON options with which a record is built from fields. The serialiser does the building, since it knows every
/// kind of constructor and collection, under Native AOT too.
/// </summary>
internal static class RecordOptions
{
    private static readonly ConditionalWeakTable<JsonSerializerOptions, JsonSerializerOptions> Derived = [];
    private static readonly ConditionalWeakTable<JsonPropertyInfo, object?> Required = [];

    private static readonly Type[] Fillable =
        [typeof(List<>), typeof(IList<>), typeof(ICollection<>), typeof(HashSet<>), typeof(Dictionary<,>)];

    // The list of parsed values. A converter cannot be passed it, and deserialising a span never leaves its thread.
    [ThreadStatic]
    private static List<object>? _preparsed;

    public static JsonSerializerOptions For(JsonSerializerOptions app) => Derived.GetValue(app, Derive);

    public static bool IsRequired(JsonPropertyInfo member) => Required.TryGetValue(member, out _);

    /// <summary>The constructor's parameter for a member, even in a struct, where the serialiser uses none.</summary>
    public static ParameterInfo? ParameterOf(JsonPropertyInfo member) =>
        member.AssociatedParameter?.AttributeProvider as ParameterInfo ?? Positional(member);

    /// <summary>Whether a type has no JSON form, and is written as an index into a list of parsed values.</summary>
    public static bool IsPreparsed(Type type) => type == typeof(UploadedFile)
        || (RuntimeFeature.IsDynamicCodeSupported && TextParsers.OfParsable(type) is not null);

    public static object? Build(ReadOnlySpan<byte> json, JsonTypeInfo contract, List<object> preparsed)
    {
        (var outer, _preparsed) = (_preparsed, preparsed);
        try
        {
            return JsonSerializer.Deserialize(json, contract);
        }
        finally
        {
            _preparsed = outer;
        }
    }

    private static JsonSerializerOptions Derive(JsonSerializerOptions app)
    {
        var options = new JsonSerializerOptions(app)
        {
            MaxDepth = FieldTree.MaxDepth + 2,
            ReferenceHandler = null,
            RespectNullableAnnotations = false,
            RespectRequiredConstructorParameters = false,
            TypeInfoResolver = app.TypeInfoResolver!.WithAddedModifier(AllowMissingMembers),
        };
        options.Converters.Insert(0, new PreparsedConverterFactory());
        options.MakeReadOnly();
        return options;
    }

    // A record is built even with gaps, so that the faults of its other members can be reported with them.
    private static void AllowMissingMembers(JsonTypeInfo contract)
    {
        foreach (var member in contract.Properties)
        {
            if (member.IsRequired || StrictJson.IsRequiredParameter(member)
                || Positional(member) is { HasDefaultValue: false })
            {
                Required.AddOrUpdate(member, null);
            }

            member.IsRequired = false;
            if (contract.CreateObject is not null && IsGetOnlyCollection(member))
            {
                member.ObjectCreationHandling = JsonObjectCreationHandling.Populate;
            }

            // A member's own JSON format is not the one in which browsers send it.
            var type = Nullable.GetUnderlyingType(member.PropertyType) ?? member.PropertyType;
            if (member.CustomConverter is not null && (TextParsers.Of(type) is not null || IsPreparsed(type)))
            {
                member.CustomConverter = null;
            }
        }
    }

    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "A constructor that is used is kept.")]
    private static ParameterInfo? Positional(JsonPropertyInfo member) =>
        member is { DeclaringType.IsValueType: true, AssociatedParameter: null or { IsMemberInitializer: true } }
        && member.DeclaringType.GetConstructors() is [var only]
            ? Array.Find(only.GetParameters(), one => one.Name == (member.AttributeProvider as MemberInfo)?.Name)
            : null;

    private static bool IsGetOnlyCollection(JsonPropertyInfo member) =>
        member is { Get: not null, Set: null, PropertyType.IsGenericType: true }
        && Fillable.Contains(member.PropertyType.GetGenericTypeDefinition())
        && (member.AttributeProvider as PropertyInfo)?.GetMethod?.IsDefined(typeof(CompilerGeneratedAttribute)) is true;

    private sealed class PreparsedConverterFactory : JsonConverterFactory
    {
        public override bool CanConvert(Type typeToConvert) => IsPreparsed(typeToConvert);

        [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "Without dynamic code, it is only for files.")]
        public override JsonConverter CreateConverter(Type typeToConvert, JsonSerializerOptions options) =>
            typeToConvert == typeof(UploadedFile)
                ? new PreparsedConverter<UploadedFile>()
                : (JsonConverter)Activator.CreateInstance(typeof(PreparsedConverter<>).MakeGenericType(typeToConvert))!;
    }

    private sealed class PreparsedConverter<T> : JsonConverter<T>
    {
        public override T Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            (T)_preparsed![reader.GetInt32()];

        public override T ReadAsPropertyName(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) =>
            (T)_preparsed![int.Parse(reader.ValueSpan, provider: null)];

        public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
            throw new NotSupportedException();
    }
}
