using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Finds what a value loses by being stored as JSON. Code that reads it back would see a default there, and a filter on
/// that member would let through all that it is there to hide.
/// </summary>
internal static class LostMembers
{
    private const BindingFlags Own = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>The name of a member that is always lost, anywhere in a type, or null.</summary>
    public static string? First(JsonTypeInfo contract) => ObjectsIn(contract, []).SelectMany(Lost).FirstOrDefault();

    public static bool IsAutoProperty(PropertyInfo property) =>
        property.GetMethod?.IsDefined(typeof(CompilerGeneratedAttribute)) is true;

    /// <summary>Tuples do not count, since they hold the app's own data.</summary>
    public static bool IsFramework(Type type) =>
        IsFramework(type.Namespace) && !type.IsAssignableTo(typeof(ITuple));

    /// <summary>By the name of a namespace or an assembly.</summary>
    public static bool IsFramework(string? name) => name?.Split('.')[0] is "System" or "Microsoft";

    private static IEnumerable<JsonTypeInfo> ObjectsIn(JsonTypeInfo contract, HashSet<Type> seen)
    {
        if (!seen.Add(contract.Type) || contract.Kind == JsonTypeInfoKind.None)
        {
            return [];
        }

        var inner = contract.Properties.Where(member => member is { Get: not null, CustomConverter: null })
            .Select(member => member.PropertyType)
            .Concat(contract.PolymorphismOptions?.DerivedTypes.Select(derived => derived.DerivedType) ?? [])
            .Append(contract.ElementType)
            .Select(type => type is not null && contract.Options.TryGetTypeInfo(type, out var found) ? found : null)
            .OfType<JsonTypeInfo>()
            .SelectMany(type => ObjectsIn(type, seen));
        return contract is { Kind: JsonTypeInfoKind.Object, ElementType: null } ? inner.Prepend(contract) : inner;
    }

    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "The contract names the ignored ones too.")]
    private static IEnumerable<string> Lost(JsonTypeInfo contract)
    {
        var kept = JsonContracts.StoredMembers(contract).Select(member => member.AttributeProvider).OfType<MemberInfo>()
            .Where(member => member.GetCustomAttribute<JsonIgnoreAttribute>()?.Condition
                != JsonIgnoreCondition.WhenWriting)
            .Select(member => member.Name);
        return contract.Properties.Select(member => member.AttributeProvider).OfType<MemberInfo>()
            .Concat(contract.Type.GetProperties(Own))
            .Concat(contract.Type.GetFields(Own))
            .Where(member => HasState(member, contract)
                && (member is FieldInfo { IsPublic: true } || !IsFramework(member.DeclaringType!)))
            .ExceptBy(kept, member => member.Name)
            .Select(member => $"{contract.Type.Name}.{member.Name}");
    }

    // One that is written and never read is left to each value's round trip.
    private static bool HasState(MemberInfo member, JsonTypeInfo contract) => member switch
    {
        FieldInfo field => field.IsPublic || field.IsAssembly,
        PropertyInfo { GetMethod: { IsPublic: true } or { IsAssembly: true } } property =>
            property.GetIndexParameters() is []
            && (property.SetMethod is not null || (IsAutoProperty(property)
                && !contract.Properties.Any(known => known.Get is not null && IsFor(known, property)))),
        _ => false,
    };

    private static bool IsFor(JsonPropertyInfo known, PropertyInfo property) =>
        (known.AttributeProvider as MemberInfo)?.Name == property.Name;
}
