using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Finds what a value loses by being stored as JSON. Code that reads it back would see a default there, and a filter on
/// that member would let through all that it is there to hide.
/// </summary>
internal static class LostMembers
{
    private const BindingFlags Own = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>The name of such a member, anywhere in a type, or null.</summary>
    public static string? First(JsonTypeInfo contract) => Of(contract, []).FirstOrDefault();

    private static IEnumerable<string> Of(JsonTypeInfo contract, HashSet<Type> seen)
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
            .OfType<JsonTypeInfo>();
        return (contract is { Kind: JsonTypeInfoKind.Object, ElementType: null } ? OwnOf(contract) : [])
            .Concat(inner.SelectMany(type => Of(type, seen)));
    }

    // An app cannot change the platform's types, such as a model's updates, and keeps no secrets of its own in them.
    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "The contract names the ignored ones too.")]
    private static IEnumerable<string> OwnOf(JsonTypeInfo contract)
    {
        var kept =
            JsonContracts.StoredMembers(contract).Select(member => (member.AttributeProvider as MemberInfo)?.Name);
        return contract.Properties.Select(member => member.AttributeProvider).OfType<MemberInfo>()
            .Concat(contract.Type.GetProperties(Own))
            .Concat(contract.Type.GetFields(Own))
            .Where(member => HasState(member, contract) && !IsThePlatforms(member.DeclaringType!))
            .ExceptBy(kept, member => member.Name)
            .Select(member => $"{contract.Type.Name}.{member.Name}");
    }

    // One that is only computed loses nothing, and nor does a constant that is written and never read.
    private static bool HasState(MemberInfo member, JsonTypeInfo contract) => member switch
    {
        FieldInfo field => field.IsPublic || field.IsAssembly,
        PropertyInfo { GetMethod: { IsPublic: true } or { IsAssembly: true } } property =>
            property.GetIndexParameters() is []
            && (property.SetMethod is not null || (property.GetMethod.IsDefined(typeof(CompilerGeneratedAttribute))
                && contract.Properties.Any(known => known.Get is null && property.Equals(known.AttributeProvider)))),
        _ => false,
    };

    private static bool IsThePlatforms(Type type) => type.Namespace?.Split('.')[0] is "System" or "Microsoft";
}

/// <summary>A sequence that reads its items back from JSON, and refuses to if they have lost something.</summary>
internal interface IStoredSequence<T>
{
    /// <summary>The items all the same, for code that only writes them as JSON again.</summary>
    IAsyncEnumerable<T> AsStored { get; }

    static IAsyncEnumerable<T> Unchecked(IAsyncEnumerable<T> items) => (items as IStoredSequence<T>)?.AsStored ?? items;
}
