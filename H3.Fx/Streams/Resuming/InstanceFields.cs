using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace H3.Fx;

/// <summary>The fields of objects, private ones too. Native AOT lists only those that it is told to.</summary>
internal static class InstanceFields
{
    // Nothing preserves the fields of Exchange, so they are listed only if those of every type are.
    private static readonly bool AreAllListed = DeclaredBy(typeof(Exchange)) is not [];

    // The assemblies whose fields H3.Fx.targets preserves.
    private static readonly string[] Assemblies = (AppContext.GetData("H3.Fx.ListedAssemblies") as string ?? "")
        .Split(',');

    /// <summary>A type's own, and then those of its bases.</summary>
    public static IEnumerable<FieldInfo> Of(Type type) => TypeAndBases(type).SelectMany(DeclaredBy);

    public static FieldInfo? Named(Type type, string name) => Of(type).FirstOrDefault(field => field.Name == name);

    /// <summary>A type, and then those of its bases that can have fields.</summary>
    public static IEnumerable<Type> TypeAndBases(Type? type) =>
        type is null || type == typeof(object) || type == typeof(ValueType)
            ? []
            : TypeAndBases(type.BaseType).Prepend(type);

    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "Each caller does without what is trimmed.")]
    public static FieldInfo[] DeclaredBy(Type type) => type.GetFields(
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly);

    /// <summary>Whether <see cref="DeclaredBy"/> gives all the fields of a type.</summary>
    public static bool AreListed(Type type) =>
        AreAllListed || Assemblies.Contains(type.Assembly.GetName().Name) || DeclaredBy(type) is not [];
}
