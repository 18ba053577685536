using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Frozen;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.Json.Nodes;

namespace H3.Fx;

/// <summary>JSON keeps no comparer, and a set or a map that ignored case would no longer find what it did.</summary>
internal static class Comparers
{
    private static readonly ConcurrentDictionary<Type, PropertyInfo?> Properties = new();

    public static bool MayBeLost(object collection, object copy) =>
        ComparerOf(collection) is { } own && (own == typeof(void) || own != ComparerOf(copy));

    public static bool AreLost(JsonNode node, JsonNode copy) => IgnoresCase(node) && !IgnoresCase(copy);

    /// <summary>Gives null for the default comparer, and void where Native AOT leaves no way to tell.</summary>
    private static Type? ComparerOf(object collection) => Properties.GetOrAdd(collection.GetType(), PropertyOf) switch
    {
        null => !InstanceFields.AreListed(collection.GetType()) && IsKeyed(collection) ? typeof(void) : null,
        var property => property.GetValue(collection) switch
        {
            IEnumerable wrapped => ComparerOf(wrapped),
            { } comparer when comparer != StringComparer.Ordinal
                && comparer.GetType().Namespace != typeof(EqualityComparer<>).Namespace => comparer.GetType(),
            _ => null,
        },
    };

    private static bool IsKeyed(object collection) => collection is IDictionary
        || collection.GetType().Name.Contains("Set`") || collection.GetType().Name.Contains("Dictionary`");

    // A read-only wrapper exposes the collection that it wraps through a protected property.
    [DynamicDependency("Comparer", typeof(Dictionary<,>)), DynamicDependency("Comparer", typeof(HashSet<>))]
    [DynamicDependency("Comparer", typeof(SortedDictionary<,>))]
    [DynamicDependency("Comparer", typeof(SortedList<,>)), DynamicDependency("Comparer", typeof(SortedSet<>))]
    [DynamicDependency("Comparer", typeof(OrderedDictionary<,>))]
    [DynamicDependency("Comparer", typeof(ConcurrentDictionary<,>))]
    [DynamicDependency("Comparer", typeof(FrozenDictionary<,>))]
    [DynamicDependency("Comparer", typeof(FrozenSet<>))]
    [DynamicDependency("KeyComparer", typeof(ImmutableDictionary<,>))]
    [DynamicDependency("KeyComparer", typeof(ImmutableHashSet<>))]
    [DynamicDependency("KeyComparer", typeof(ImmutableSortedDictionary<,>))]
    [DynamicDependency("KeyComparer", typeof(ImmutableSortedSet<>))]
    [DynamicDependency("Dictionary", typeof(ReadOnlyDictionary<,>))]
    [DynamicDependency("Set", typeof(ReadOnlySet<>))]
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "Without the property, it counts as lost.")]
    private static PropertyInfo? PropertyOf(Type type) =>
        type.GetProperty("Comparer") ?? type.GetProperty("KeyComparer")
        ?? Array.Find(
            type.GetProperties(BindingFlags.Instance | BindingFlags.NonPublic),
            one => one.Name is "Dictionary" or "Set" && LostMembers.IsFramework(one.DeclaringType!));

    private static bool IgnoresCase(JsonNode node) => node switch
    {
        JsonObject members => members.Options is { PropertyNameCaseInsensitive: true }
            || members.Any(member => member.Value is { } value && IgnoresCase(value)),
        JsonArray items => items.Any(item => item is not null && IgnoresCase(item)),
        _ => false,
    };
}
