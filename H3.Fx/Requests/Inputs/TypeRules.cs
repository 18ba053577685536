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
    public ValueSlot Whole { get; } = new(contract.Type, nullability: null, contract.Options);

    public ValidationAttribute[] Own { get; } = AttributesOn<ValidationAttribute>(contract.Type);

    public MemberRules[] Members { get; } = [.. JsonContracts.StoredMembers(contract).Select(RulesOf)];

    public MemberRules[] MembersToCheck => field ??= Array.FindAll(Members, member => !member.IsAlwaysValid);

    public static TypeRules Of(JsonTypeInfo contract) => Known.GetValue(contract, static contract => new(contract));

    /// <summary>The attributes on a member and on its constructor parameter.</summary>
    public static T[] AttributesOf<T>(JsonPropertyInfo property) =>
        AttributesOn<T>(property.AttributeProvider, RecordOptions.ParameterOf(property));

    private static T[] AttributesOn<T>(params ICustomAttributeProvider?[] members) =>
        [.. members.SelectMany(member => member?.GetCustomAttributes(typeof(T), inherit: true) ?? []).Cast<T>()];

    private static MemberRules RulesOf(JsonPropertyInfo property)
    {
        var type = Nullable.GetUnderlyingType(property.PropertyType) ?? property.PropertyType;
        var attributes = AttributesOf<ValidationAttribute>(property);
        var nullability = property.AttributeProvider is PropertyInfo info
            ? new NullabilityInfoContext().Create(info)
            : null;
        var isPlain = !type.IsEnum && TextParsers.ExpectedOf(type) is not null;
        var isAlwaysValid = isPlain && attributes is [] && (type.IsValueType || property.IsGetNullable);
        var slot = isPlain ? null : new ValueSlot(property.PropertyType, nullability, property.Options);
        return new(property, attributes, slot, isAlwaysValid);
    }
}

/// <param name="Property">The member.</param>
/// <param name="Attributes">Its DataAnnotations.</param>
/// <param name="Slot">Null if there is nothing inside it.</param>
/// <param name="IsAlwaysValid">Whether any value will do.</param>
internal sealed record MemberRules(
    JsonPropertyInfo Property, ValidationAttribute[] Attributes, ValueSlot? Slot, bool IsAlwaysValid);
