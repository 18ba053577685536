using System.Reflection;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Chooses the <see cref="JsonShortcut"/> for each type under one set of options.</summary>
internal sealed class JsonShortcuts(JsonSerializerOptions options)
{
    private readonly Dictionary<Type, JsonShortcut> _known = [];
    private readonly bool _isPlain = IsPlain(options);

    public JsonSerializerOptions Options => options;

    public JsonText Text => field ??= JsonText.For(options.Encoder);

    public static int MaxDepth(JsonSerializerOptions options) => options.MaxDepth is > 0 and var depth ? depth : 64;

    public JsonShortcut For(Type type)
    {
        lock (_known)
        {
            if (!_known.TryGetValue(type, out var shortcut))
            {
                var contract = options.GetTypeInfo(type);
                _known[type] = shortcut = (_isPlain ? Choose(contract) : null) ?? new SerialisedJson(contract);
            }

            return shortcut;
        }
    }

#pragma warning disable SYSLIB0020 // IgnoreNullValues is obsolete, but still obeyed.
    private static bool IsPlain(JsonSerializerOptions options) =>
        options is
        {
            DefaultIgnoreCondition: JsonIgnoreCondition.Never or JsonIgnoreCondition.WhenWritingNull,
            NumberHandling: JsonNumberHandling.Strict or JsonNumberHandling.AllowReadingFromString,
            IgnoreNullValues: false,
            IgnoreReadOnlyProperties: false,
            IgnoreReadOnlyFields: false,
            RespectNullableAnnotations: false,
            ReferenceHandler: null,
        }
        && (options.Encoder ?? JavaScriptEncoder.Default).GetType().Assembly == typeof(JavaScriptEncoder).Assembly
        && options.TypeInfoResolverChain.All(IsUnmodified);
#pragma warning restore SYSLIB0020

    // A modifier can swap a getter, to redact a value for instance, and leave no sign of it on the contract.
    private static bool IsUnmodified(IJsonTypeInfoResolver resolver) => resolver is JsonSerializerContext
        || (resolver is DefaultJsonTypeInfoResolver { Modifiers: [] }
            && resolver.GetType() == typeof(DefaultJsonTypeInfoResolver));

    private static bool IsPlain(JsonPropertyInfo member) =>
        member is { CustomConverter: null, NumberHandling: null, IsExtensionData: false };

    private bool IsBuiltIn(Type type) =>
        options.TryGetTypeInfo(type, out var contract)
        && contract.Converter.GetType().Assembly == typeof(JsonSerializer).Assembly;

    private JsonShortcut? Choose(JsonTypeInfo contract)
    {
        var inner = Nullable.GetUnderlyingType(contract.Type);
        if (contract is not { PolymorphismOptions: null, NumberHandling: null, OnSerializing: null, OnSerialized: null }
            || !IsBuiltIn(contract.Type) || (inner is not null && !IsBuiltIn(inner)))
        {
            return null;
        }

        if (inner is not null)
        {
            return For(inner) switch
            {
                SerialisedJson => null,
                IJsonScalar scalar => scalar.OrNull(),
                var other => other,
            };
        }

        return contract switch
        {
            { Type.IsEnum: true } => new JsonEnum(contract),
            { Kind: JsonTypeInfoKind.None } => JsonScalars.For(contract.Type, this),
            { Kind: JsonTypeInfoKind.Enumerable } => new JsonList(contract, this),
            { Kind: JsonTypeInfoKind.Dictionary, Options.DictionaryKeyPolicy: null }
                when contract.KeyType == typeof(string) && IsBuiltIn(typeof(string)) => new JsonMap(contract, this),
            { Kind: JsonTypeInfoKind.Object } when MembersOf(contract) is { } plans =>
                new JsonRecord(plans, contract, this),
            _ => null,
        };
    }

    private MemberPlan[]? MembersOf(JsonTypeInfo contract)
    {
        try
        {
            var members = contract.Properties.Where(member => member.Get is not null).ToList();
            return members is [_, ..] && members.TrueForAll(IsPlain) ? [.. members.Select(Plan)] : null;
        }
        catch (InvalidOperationException)
        {
            // A context that was generated for serialisation only does not describe its members.
            return null;
        }
    }

    private MemberPlan Plan(JsonPropertyInfo member)
    {
        var name = JsonEncodedText.Encode(member.Name, options.Encoder).EncodedUtf8Bytes;
        var skipsNull = options.DefaultIgnoreCondition == JsonIgnoreCondition.WhenWritingNull
            && (member.AttributeProvider as MemberInfo)?.IsDefined(typeof(JsonIgnoreAttribute), false) is not true;
        return new(member, [.. ",\""u8, .. name, .. "\":"u8], skipsNull);
    }
}
