using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>The members of each type that hold its state, which a <see cref="RoundTrip"/> compares.</summary>
internal sealed class ComparedMembers(JsonSerializerOptions options)
{
    private readonly ConcurrentDictionary<Type, Member[]> _members = new();

    public Member[] Of(Type type) =>
        _members.GetOrAdd(type, static (type, self) => [.. self.MembersOf(type), .. self.PropertiesOf(type)], this);

    public bool IsConverted(Type type) => options.Converters.Any(converter => converter.CanConvert(type));

    public bool HasMembers(Type type) =>
        options.TryGetTypeInfo(type, out var contract) && contract.Kind == JsonTypeInfoKind.Object;

    // Those that the class has from a model's library.
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "One that is trimmed has no reader.")]
    private IEnumerable<Member> PropertiesOf(Type type) =>
        from property in HasMembers(type) ? type.GetProperties(BindingFlags.Instance | BindingFlags.Public) : []
        where property is { DeclaringType.IsGenericType: false, GetMethod.IsPublic: true }
            && AppReferences.Covers(property.DeclaringType) && property.GetIndexParameters() is []
            && (property.CanWrite || LostMembers.IsAutomatic(property))
        select new Member($"{property.DeclaringType!.Name}.{property.Name}", property.GetValue, MattersIfRead: true);

    private Member[] MembersOf(Type type)
    {
        // The platform's collections and converters keep what they show, however they hold it.
        var hasMembers = HasMembers(type);
        if (AppReferences.Covers(type) || (LostMembers.IsThePlatforms(type) && !hasMembers))
        {
            return [];
        }

        var known = options.TryGetTypeInfo(type, out var contract) ? contract.Properties : [];
        var fields = FieldsOf(type, withThePlatforms: hasMembers);

        // Native AOT keeps no list of fields. There, what a property shows of them is all that can be seen.
        var members = fields is []
            ? from one in known
              let property = one.AttributeProvider as PropertyInfo
              where property is { CanRead: true } && (LostMembers.IsAutomatic(property)
                  || one.AssociatedParameter is not null || !MayGoByTheTime(property.PropertyType))
              select (property.Name, Type: property.PropertyType, Get: one.Get ?? property.GetValue)
            : fields.Select(one =>
                (Name: NameOf(one), Type: one.FieldType, Get: new Func<object, object?>(one.GetValue)));
        return [.. members.Where(one => !IsRounded(one.Name, one.Type))
            .Select(one => new Member($"{type.Name}.{one.Name}", one.Get))];

        // A converter that writes a time or an amount less exactly does so by design.
        bool IsRounded(string name, Type member) =>
            (Nullable.GetUnderlyingType(member) ?? member) is { IsValueType: true } plain && plain != typeof(bool)
            && LostMembers.IsThePlatforms(plain)
            && (IsConverted(plain)
                || known.Any(one =>
                    one is { CustomConverter: not null, AttributeProvider: MemberInfo own } && own.Name == name));
    }

    private static FieldInfo[] FieldsOf(Type type, bool withThePlatforms) =>
    [
        .. InstanceFields.Of(type).TakeWhile(field => !AppReferences.Covers(field.DeclaringType!)
            && (withThePlatforms || !LostMembers.IsThePlatforms(field.DeclaringType!))),
    ];

    // An age or a time that is computed differs at each read.
    private static bool MayGoByTheTime(Type type) => Nullable.GetUnderlyingType(type) is { } plain
        ? MayGoByTheTime(plain)
        : type == typeof(TimeSpan) || type == typeof(DateTime) || type == typeof(DateTimeOffset)
            || type == typeof(double);

    // The compiler calls the field of a property "<IsSecret>k__BackingField".
    private static string NameOf(FieldInfo field) => field.Name.Split('>')[0].TrimStart('<');

    public sealed record Member(string Name, Func<object, object?> Get, bool MattersIfRead = false);
}
