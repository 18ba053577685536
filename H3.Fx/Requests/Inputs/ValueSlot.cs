using System.ComponentModel.DataAnnotations;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// A position in a body: the whole, a member or an item. It nearly always holds the same type, so it caches the last
/// type's rules, which cost more to look up than to check.
/// </summary>
internal sealed class ValueSlot(Type declared, NullabilityInfo? nullability, JsonSerializerOptions options)
{
    private ResolvedType? _last;

    // The serialiser respects a member's own nullability, but not that of its items. A body that is itself a
    // collection has no annotation left at run time, and there an item that should be an object may not be null.
    public bool ForbidsNullItem => nullability is not null
        ? nullability.ReadState == NullabilityState.NotNull && nullability.Type == declared
        : !declared.IsValueType && options.GetTypeInfo(declared).Kind == JsonTypeInfoKind.Object;

    public ResolvedType Resolve(Type type) => _last is { } last && last.Type == type ? last : _last = Examine(type);

    private ResolvedType Examine(Type type)
    {
        // Generated code has a contract for IReadOnlyList<T>, but none for the List<T> that it is read into.
        if (type == typeof(string) || type.IsEnum
            || !(options.TryGetTypeInfo(type, out var contract) || options.TryGetTypeInfo(declared, out contract))
            || contract.Kind == JsonTypeInfoKind.None)
        {
            return new(type, Rules: null, Items: null);
        }

        var ofItem = nullability?.ElementType ?? nullability?.GenericTypeArguments.LastOrDefault();
        var items =
            contract.Kind == JsonTypeInfoKind.Object ? null : new ValueSlot(contract.ElementType!, ofItem, options);
        return new(type, TypeRules.Of(contract), items);
    }
}

/// <param name="Type">The value's own type.</param>
/// <param name="Rules">What there is to check, if it has anything inside.</param>
/// <param name="Items">The slot of its items, if it is a collection.</param>
internal sealed record ResolvedType(Type Type, TypeRules? Rules, ValueSlot? Items)
{
    public bool IsEnum { get; } = Type.IsEnum;

    public bool HasObjectRules { get; } = Rules?.Own is [_, ..]
        || Type.IsAssignableTo(typeof(IValidatableObject));
}
