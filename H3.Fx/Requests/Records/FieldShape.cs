using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>How fields make up a type: as one value, a list, a map or a record.</summary>
internal sealed class FieldShape(JsonTypeInfo contract)
{
    private static readonly ConditionalWeakTable<JsonTypeInfo, FieldShape> Known = [];

    private bool? _hasRequiredCycle;

    public JsonTypeInfo Contract => contract;

    public Type Type => Contract.Type;

    /// <summary>Null for a value that only its JSON converter can read.</summary>
    public TextParser? Parser { get; } = ParserOf(contract.Type);

    public JsonTypeInfoKind Kind => Parser is null ? Contract.Kind : JsonTypeInfoKind.None;

    public FieldShape Item => field ??= Of(Contract.ElementType!, Contract.Options);

    public FieldShape Key => field ??= Of(Contract.KeyType!, Contract.Options);

    public bool IsFlags => Type.IsEnum && Type.IsDefined(typeof(FlagsAttribute), inherit: false);

    public FieldMember[] Members =>
        field ??= [.. JsonContracts.StoredMembers(Contract).Select(property => new FieldMember(property))];

    /// <summary>Whether its required members form a cycle, so that no form could fill it.</summary>
    public bool HasRequiredCycle => _hasRequiredCycle ??= FindsCycle([], []);

    public static FieldShape Of(Type type, JsonSerializerOptions options) => Known.GetValue(
        JsonContracts.Find(options, Nullable.GetUnderlyingType(type) ?? type), static contract => new(contract));

    /// <summary>The shape of a whole form or query.</summary>
    public static FieldShape Root(Type type, JsonSerializerOptions app) =>
        Of(type, RecordOptions.For(app)) is { Kind: JsonTypeInfoKind.Object or JsonTypeInfoKind.Dictionary } shape
            ? shape
            : throw new NotSupportedException($"{type} has no members to read from fields. Give the field's name.");

    /// <summary>One description for each field, or that of the whole if only the host has its contract.</summary>
    public static IEnumerable<InputDescription> Describe(InputDescription whole, JsonSerializerOptions app) =>
        RecordOptions.For(app).TryGetTypeInfo(whole.Type, out _) ? Root(whole.Type, app).Describe(whole, []) : [whole];

    // A type that holds itself is described once.
    private IEnumerable<InputDescription> Describe(InputDescription whole, FieldShape[] outer) =>
        (Kind != JsonTypeInfoKind.Object || outer.Contains(this) ? [] : Members).SelectMany(member =>
        {
            var isList = member.Shape.Kind == JsonTypeInfoKind.Enumerable;
            var shape = isList ? member.Shape.Item : member.Shape;
            var name = whole.Name == "" ? member.Name : $"{whole.Name}.{member.Name}";
            var input = new InputDescription(whole.Source, name, shape.Type)
            {
                IsRequired = whole.IsRequired && member.MustBeSent,
                IsAttempt = whole.IsAttempt,
                Description = member.Description,
            };
            return shape.Kind == JsonTypeInfoKind.None
                ? [input with { IsList = isList, Rules = [.. member.Rules], Default = member.Default }]
                : shape.Describe(isList ? input with { Name = $"{name}[0]" } : input, [.. outer, this]);
        });

    private bool FindsCycle(HashSet<FieldShape> begun, HashSet<FieldShape> done) =>
        !done.Contains(this) && (!begun.Add(this)
            || Members.Any(member => member is { Shape.Kind: JsonTypeInfoKind.Object, MustBeSent: true }
                && member.Shape.FindsCycle(begun, done))
            || !done.Add(this));

    private static TextParser? ParserOf(Type type) =>
        TextParsers.Of(type) ?? (RecordOptions.IsPreparsed(type) ? TextParsers.OfParsable(type) : null);
}

/// <summary>A member of a record that is read from fields.</summary>
internal sealed class FieldMember(JsonPropertyInfo property)
{
    private readonly string? _clrName = (property.AttributeProvider as MemberInfo)?.Name;

    public string Name => property.Name;

    public FieldShape Shape => field ??= FieldShape.Of(property.PropertyType, property.Options);

    public bool IsNullable { get; } = property.AssociatedParameter?.IsNullable ?? property.IsGetNullable;

    public bool IsRequired { get; } = RecordOptions.IsRequired(property);

    public object? Default { get; } =
        RecordOptions.ParameterOf(property) is { HasDefaultValue: true } parameter ? parameter.DefaultValue : null;

    public ValidationAttribute[] Rules { get; } = TypeRules.AttributesOf<ValidationAttribute>(property);

    public string? Description => TypeRules.AttributesOf<DescriptionAttribute>(property).FirstOrDefault()?.Description;

    /// <summary>Whether a request without it is refused. A list is then empty, and a checkbox false.</summary>
    public bool MustBeSent => Shape.Kind switch
    {
        JsonTypeInfoKind.Object => !IsNullable && IsRequired,
        JsonTypeInfoKind.None => Shape.Type != typeof(bool) && !Shape.IsFlags
            && ((!IsNullable && IsRequired) || Rules.Any(rule => rule is RequiredAttribute)),
        _ => false,
    };

    public bool IsCalled(string name) => FieldName.AreAlike(name, Name) || FieldName.AreAlike(name, _clrName);
}
