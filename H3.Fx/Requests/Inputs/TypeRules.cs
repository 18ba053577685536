using System.ComponentModel.DataAnnotations;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>What there is to check in a type, found once.</summary>
internal sealed class TypeRules(JsonTypeInfo contract)
{
    private static readonly ConditionalWeakTable<JsonTypeInfo, TypeRules> Known = [];

    /// <summary>For a body that is declared to be of this type.</summary>
    public ValuePlace Whole { get; } = new(contract.Type, nullability: null, contract.Options);

    public ValidationAttribute[] Own { get; } = AttributesOn(contract.Type);

    public MemberRules[] Members { get; } = [.. JsonContracts.StoredMembers(contract).Select(RulesOf)];

    public MemberRules[] Doubtful => field ??= Array.FindAll(Members, member => !member.IsSound);

    public static TypeRules Of(JsonTypeInfo contract) => Known.GetValue(contract, static contract => new(contract));

    public static ValidationAttribute[] AttributesOf(JsonPropertyInfo property) =>
        AttributesOn(property.AttributeProvider, RecordOptions.ParameterOf(property));

    private static ValidationAttribute[] AttributesOn(params ICustomAttributeProvider?[] members) =>
    [
        .. members
            .SelectMany(member => member?.GetCustomAttributes(typeof(ValidationAttribute), inherit: true) ?? [])
            .Cast<ValidationAttribute>(),
    ];

    private static MemberRules RulesOf(JsonPropertyInfo property)
    {
        var type = Nullable.GetUnderlyingType(property.PropertyType) ?? property.PropertyType;
        var attributes = AttributesOf(property);
        var nullability = property.AttributeProvider is PropertyInfo info
            ? new NullabilityInfoContext().Create(info)
            : null;
        var isPlain = !type.IsEnum && TextParsers.ExpectedOf(type) is not null;
        var isSound = isPlain && attributes is [] && (type.IsValueType || property.IsGetNullable);
        var place = isPlain ? null : new ValuePlace(property.PropertyType, nullability, property.Options);
        return new(property, attributes, place, isSound);
    }
}

/// <param name="Property">The member.</param>
/// <param name="Attributes">Its DataAnnotations.</param>
/// <param name="Place">Null if there is nothing inside it.</param>
/// <param name="IsSound">Whether any value will do.</param>
internal sealed record MemberRules(
    JsonPropertyInfo Property, ValidationAttribute[] Attributes, ValuePlace? Place, bool IsSound);
