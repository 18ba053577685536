using System.Collections;
using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Compares a value with what its JSON reads back as. Much is lost only by some values of a type: those of a subclass,
/// those that leave a default out, those with private state. Only their publisher can tell.
/// </summary>
internal sealed class RoundTrip(JsonSerializerOptions options)
{
    /// <summary>Prefixes each lost property of Microsoft.Extensions.AI, which matters only if it is read.</summary>
    public const char IfRead = '?';

    /// <summary>Prefixes the name of an assembly whose classes could not be compared.</summary>
    public const string Unlisted = "the fields in ";

    private static readonly ConcurrentDictionary<Type, bool> Collections = new();

    private readonly ComparedMembers _members = new(options);

    /// <summary>The first lost member that this app's code may read, or null.</summary>
    public static string? FirstRelevantLoss(string? lost) =>
        lost is [IfRead, .. var names] ? Array.Find(names.Split(IfRead), AppReferences.MayRead) : lost;

    /// <summary>Combines the losses of two values.</summary>
    public static string? Join(string? one, string? other) => (one, other) switch
    {
        ([IfRead, ..], [IfRead, ..]) => string.Join(IfRead, one.Split(IfRead).Union(other.Split(IfRead))),
        (null or [IfRead, ..], not null) => other,
        _ => one,
    };

    /// <summary>The first member that has changed, or else all that matter only if they are read, or null.</summary>
    public string? FindLoss(object value, object? copy)
    {
        try
        {
            var walk = new Walk(new(ReferenceEqualityComparer.Instance), []);
            return Compare(value, copy, value.GetType().Name, walk)
                ?? (walk.Lost is [] ? null : string.Concat(walk.Lost.Distinct().Select(name => IfRead + name)));
        }
        catch (Exception)
        {
            // A collection of the app's own may throw, and then nothing shows that the rest is whole.
            return $"all of {value.GetType().Name}";
        }
    }

    /// <summary>
    /// Under the type object, a value comes back as plain JSON. A filter that tests for its type would then find
    /// nothing, unless its type has no name.
    /// </summary>
    public static string? LossUnderObject(object? value, string name) =>
        value is null || value.GetType().Name.Contains("AnonymousType")
            ? null
            : $"the type {value.GetType().Name} in {name}";

    private static object? CopyOf(object? item, JsonTypeInfo contract) =>
        JsonSerializer.Deserialize(JsonSerializer.SerializeToUtf8Bytes(item, contract), contract);

    // Any other sequence may be lazy, and has been read once already.
    private static int? CountOf(object value) => value switch
    {
        ICollection collection => collection.Count,
        IEnumerable items when Collections.GetOrAdd(value.GetType(), IsCollection) => items.Cast<object>().Count(),
        _ => null,
    };

    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "The serialiser needs that interface too.")]
    private static bool IsCollection(Type type) =>
        type.Name.Contains("Set`") || type.GetInterfaces().Any(one => one.Name == typeof(IDictionary<,>).Name);

    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "Without the method, all counts as lost.")]
    private static object? ArrayOf(object memory) =>
        memory.GetType() is { Name: "Memory`1" or "ReadOnlyMemory`1", GenericTypeArguments: [{ IsPrimitive: false }] }
            ? memory.GetType().GetMethod(nameof(Memory<>.ToArray))!.Invoke(memory, null)
            : null;

    private static ReadOnlySpan<byte> BytesOf(Array numbers) =>
        MemoryMarshal.CreateReadOnlySpan(ref MemoryMarshal.GetArrayDataReference(numbers), Buffer.ByteLength(numbers));

    private IEnumerable<(object?, object?)>? PairsOf(IEnumerable value, object copy) =>
        CountOf(value) is not { } count || CountOf(copy) is not { } kept ? []
        : count == kept ? ItemsOf(value, copy)
        : null;

    private IEnumerable<(object?, object?)> ItemsOf(IEnumerable value, object copy) => (value, copy) switch
    {
        // Plain numbers need not be boxed to see that they are the same.
        (Array array, _) when array.GetType().GetElementType() is { IsPrimitive: true } type
            && (copy is not Array other || _members.IsConverted(type)
                || BytesOf(array).SequenceEqual(BytesOf(other))) => [],
        (IDictionary map, IDictionary other) =>
            map.Keys.Cast<object>().Where(other.Contains).Select(key => (map[key], other[key])),

        // These may come back in another order, so each item is serialised and compared by itself.
        _ when value.GetType().Name is var name && (name.Contains("Set`") || name.Contains("Bag`")) =>
            options.TryGetTypeInfo(copy.GetType(), out var set) && set.ElementType is { } type
                ? value.Cast<object?>().Select(item => (item, CopyOf(item, options.GetTypeInfo(type))))
                : [],
        _ => value.Cast<object?>().Zip(((IEnumerable)copy).Cast<object?>()),
    };

    private string? Compare(object? value, object? copy, string name, Walk walk) => (value, copy) switch
    {
        (null, null) or (Delegate, _) or (_, Delegate) => null,
        (JsonNode node, JsonNode other) => Comparers.AreLost(node, other) ? $"the comparer of {name}" : null,
        (JsonElement, JsonElement) => null,
        (_, JsonElement or JsonNode) => LossUnderObject(value, name),
        (JsonElement { ValueKind: JsonValueKind.Null }, null) => null,
        (null, _) or (_, null) => name,

        // JSON replaces a lone surrogate, which does not count as a lost member.
        (string text, string other) => text == other || other.Contains('\uFFFD') ? null : name,
        (IComparable and ValueType, _) when value is Enum || LostMembers.IsFramework(value.GetType()) =>
            value.Equals(copy) ? null : name,
        _ when !walk.Seen.Add(value) => null,
        _ when ArrayOf(value) is { } array => Compare(array, ArrayOf(copy), name, walk),
        (IEnumerable, _) when Comparers.MayBeLost(value, copy) && CountOf(value) > 0 => $"the comparer of {name}",
        (IEnumerable items, _) when PairsOf(items, copy) is var pairs => pairs is null ? name : pairs
            .Select(pair => Compare(pair.Item1, pair.Item2, name, walk))
            .Append(value.GetType() == copy.GetType() ? InMembers(value, copy, walk) : null)
            .FirstOrDefault(lost => lost is not null),

        // A class that is made at run time, as a proxy is, stands for its base.
        _ when value.GetType() is var type && type != copy.GetType()
            && !(type.Assembly.IsDynamic && copy.GetType().IsInstanceOfType(value)) =>
            LostMembers.IsFramework(type) && !_members.HasMembers(copy.GetType())
                ? null
                : $"the class {type.Name}",
        _ => InMembers(value, copy, walk),
    };

    private string? InMembers(object value, object copy, Walk walk)
    {
        if (_members.Of(copy.GetType()) is not { } members)
        {
            return $"{Unlisted}{_members.UnlistedIn(copy.GetType())!.Assembly.GetName().Name}";
        }

        foreach (var member in members)
        {
            if (Compare(member.Get(value), member.Get(copy), member.Name, walk) is not { } lost)
            {
                continue;
            }

            if (!member.MattersIfRead)
            {
                return lost;
            }

            walk.Lost.Add(member.Name);
        }

        return null;
    }

    private sealed record Walk(HashSet<object> Seen, List<string> Lost);
}
