using System.Collections;
using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx;

/// <summary>
/// Compares a value with what its JSON reads back as. Much is lost only by some values of a type: those of a subclass,
/// those that leave a default out, those with private state. Only their publisher can tell.
/// </summary>
internal sealed class RoundTrip(JsonSerializerOptions options)
{
    private readonly ConcurrentDictionary<Type, Member[]> _members = new();

    /// <summary>The name of the first member that has changed, or null.</summary>
    public string? FindLoss(object value, object? copy)
    {
        try
        {
            return Compare(value, copy, value.GetType().Name, new(ReferenceEqualityComparer.Instance));
        }
        catch (Exception)
        {
            // A collection of the app's own may throw, and then nothing shows that the rest is whole.
            return $"all of {value.GetType().Name}";
        }
    }

    private static IEnumerable<(object?, object?)>? PairsOf(object value, object copy) => (value, copy) switch
    {
        (Array array, _) when array.GetType().GetElementType()!.IsPrimitive && array.Length == CountOf(copy) => [],
        (IDictionary map, IDictionary other) => map.Count == other.Count
            ? map.Keys.Cast<object>().Where(other.Contains).Select(key => (map[key], other[key]))
            : null,
        (IList list, IList other) => list.Count == other.Count ? list.Cast<object?>().Zip(other.Cast<object?>()) : null,
        _ when CountOf(value) is null || CountOf(copy) is null => [],
        _ when CountOf(value) != CountOf(copy) => null,

        // A set or a queue may come back in another order, so here only an item whose class is gone is compared.
        _ => ((IEnumerable)value).Cast<object?>()
            .ExceptBy(((IEnumerable)copy).Cast<object?>().Select(item => item?.GetType()), item => item?.GetType())
            .Zip(((IEnumerable)copy).Cast<object?>()),
    };

    // Under the type object it comes back as plain JSON, where a test for the app's own type would find nothing.
    private static Type? OwnTypeIn(object? value) => value switch
    {
        null or JsonNode or string => null,
        _ when value.GetType() is var type && type.Name.Contains("AnonymousType") =>
            FirstOwnType(FieldsOf(type).Select(field => field.GetValue(value))),
        _ when !LostMembers.IsThePlatforms(value.GetType()) && value is not Array => value.GetType(),
        IDictionary map => FirstOwnType(map.Values),
        IEnumerable items when CountOf(items) is not null => FirstOwnType(items),
        _ => null,
    };

    private static Type? FirstOwnType(IEnumerable values) =>
        values.Cast<object?>().Select(OwnTypeIn).FirstOrDefault(type => type is not null);

    // Any other sequence may be lazy, and has been read once already.
    private static int? CountOf(object value) => value switch
    {
        ICollection collection => collection.Count,
        IEnumerable set when value.GetType().Name.Contains("Set`") => set.Cast<object>().Count(),
        _ => null,
    };

    private string? Compare(object? value, object? copy, string name, HashSet<object> seen) => (value, copy) switch
    {
        (null, null) or (Delegate, _) or (_, Delegate) => null,
        (_, JsonElement or JsonNode) => OwnTypeIn(value) is { } type ? $"the type {type.Name} in {name}" : null,
        (JsonElement { ValueKind: JsonValueKind.Null }, null) => null,
        (null, _) or (_, null) => name,

        // Half a character is replaced, and is no member's loss.
        (string text, string other) => text == other || other.Contains('\uFFFD') ? null : name,
        (IComparable and ValueType, _) when value is Enum || LostMembers.IsThePlatforms(value.GetType()) =>
            value.Equals(copy) ? null : name,
        _ when !seen.Add(value) => null,
        (IEnumerable, _) when PairsOf(value, copy) is var pairs => pairs is null ? name : pairs
            .Select(pair => Compare(pair.Item1, pair.Item2, name, seen))
            .Append(value.GetType() == copy.GetType() ? InMembers(value, copy, seen) : null)
            .FirstOrDefault(lost => lost is not null),

        // A class that is made at run time, as a proxy is, stands for its base.
        _ when value.GetType() is var type && type != copy.GetType()
            && !(type.Assembly.IsDynamic && copy.GetType().IsInstanceOfType(value)) =>
            LostMembers.IsThePlatforms(type) ? null : $"the class {type.Name}",
        _ => InMembers(value, copy, seen),
    };

    private string? InMembers(object value, object copy, HashSet<object> seen) => _members
        .GetOrAdd(copy.GetType(), MembersOf)
        .Select(member => Compare(member.Get(value), member.Get(copy), member.Name, seen))
        .FirstOrDefault(lost => lost is not null);

    private Member[] MembersOf(Type type)
    {
        // A generic one, such as a pair, holds the app's values.
        if (LostMembers.IsThePlatforms(type) && !type.IsGenericType)
        {
            return [];
        }

        var known = options.TryGetTypeInfo(type, out var contract) ? contract.Properties : [];
        var fields = FieldsOf(type);

        // Native AOT keeps no list of fields.
        var members = fields is []
            ? known.Where(one => one is { Get: not null, AttributeProvider: PropertyInfo property }
                    && (LostMembers.IsAutomatic(property) || one.AssociatedParameter is not null))
                .Select(one => (((MemberInfo)one.AttributeProvider!).Name, Type: one.PropertyType, Get: one.Get!))
            : fields.Select(one =>
                (Name: NameOf(one), Type: one.FieldType, Get: new Func<object, object?>(one.GetValue)));
        return [.. members.Where(one => !IsRounded(one.Name, one.Type))
            .Select(one => new Member($"{type.Name}.{one.Name}", one.Get))];

        // A converter that writes a time or an amount less exactly does so by design.
        bool IsRounded(string name, Type member) =>
            (Nullable.GetUnderlyingType(member) ?? member) is { IsValueType: true } plain && plain != typeof(bool)
            && LostMembers.IsThePlatforms(plain)
            && (options.Converters.Any(converter => converter.CanConvert(plain))
                || known.Any(one =>
                    one is { CustomConverter: not null, AttributeProvider: MemberInfo own } && own.Name == name));
    }

    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "Without fields, the contract counts.")]
    private static FieldInfo[] FieldsOf(Type? type) => type is null || LostMembers.IsThePlatforms(type)
        ? []
        : [.. type.GetFields(LostMembers.Own | BindingFlags.DeclaredOnly), .. FieldsOf(type.BaseType)];

    // The compiler calls the field of a property "<IsSecret>k__BackingField".
    private static string NameOf(FieldInfo field) => field.Name.Split('>')[0].TrimStart('<');

    private sealed record Member(string Name, Func<object, object?> Get);
}
