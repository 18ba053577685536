using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>The members of each type that hold its state, which a <see cref="RoundTrip"/> compares.</summary>
internal sealed class ComparedMembers(JsonSerializerOptions options)
{
    private readonly ConcurrentDictionary<Type, Member[]?> _members = new();

    /// <summary>Gives null if Native AOT has left no list of them.</summary>
    public Member[]? Of(Type type) => _members.GetOrAdd(
        type,
        static (type, self) =>
            self.UnlistedIn(type) is null ? [.. self.FieldsOf(type), .. self.PropertiesOf(type)] : null,
        this);

    public Type? UnlistedIn(Type type) => OwnersIn(type).FirstOrDefault(owner => !InstanceFields.AreListed(owner));

    public bool IsConverted(Type type) => options.Converters.Any(converter => converter.CanConvert(type));

    public bool HasMembers(Type type) =>
        options.TryGetTypeInfo(type, out var contract) && contract.Kind == JsonTypeInfoKind.Object;

    // The properties that the class inherits from, or declares in, Microsoft.Extensions.AI.
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "One that is trimmed has no reader.")]
    private IEnumerable<Member> PropertiesOf(Type type) =>
        from property in HasMembers(type) ? type.GetProperties(BindingFlags.Instance | BindingFlags.Public) : []
        where property is { DeclaringType.IsGenericType: false, GetMethod.IsPublic: true }
            && AppReferences.Covers(property.DeclaringType) && property.GetIndexParameters() is []
            && (property.CanWrite || LostMembers.IsAutoProperty(property))
        select new Member($"{property.DeclaringType!.Name}.{property.Name}", property.GetValue, MattersIfRead: true);

    private IEnumerable<Member> FieldsOf(Type type)
    {
        var fields = OwnersIn(type).SelectMany(InstanceFields.DeclaredBy).ToList();
        var known = fields is not [] && options.TryGetTypeInfo(type, out var contract) ? contract.Properties : [];
        return fields.Where(field => !IsRounded(NameOf(field), field.FieldType))
            .Select(field => new Member($"{type.Name}.{NameOf(field)}", field.GetValue));

        // A converter that writes a time or an amount less exactly does so by design.
        bool IsRounded(string name, Type member) =>
            (Nullable.GetUnderlyingType(member) ?? member) is { IsValueType: true } plain && plain != typeof(bool)
            && LostMembers.IsFramework(plain)
            && (IsConverted(plain)
                || known.Any(one =>
                    one is { CustomConverter: not null, AttributeProvider: MemberInfo own } && own.Name == name));
    }

    // A class and its bases. Framework collections and converted types are compared by content, not by field.
    private IEnumerable<Type> OwnersIn(Type type) => InstanceFields.TypeAndBases(type).TakeWhile(owner =>
        !AppReferences.Covers(owner) && (!LostMembers.IsFramework(owner) || HasMembers(type)));

    // The compiler calls the field of a property "<IsSecret>k__BackingField".
    private static string NameOf(FieldInfo field) => field.Name.Split('>')[0].TrimStart('<');

    public sealed record Member(string Name, Func<object, object?> Get, bool MattersIfRead = false);
}
