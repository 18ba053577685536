using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace H3.Fx;

internal static class InstanceFields
{
    /// <summary>A type's own, and then those of its bases, private ones too. Native AOT may give none.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "Each caller does without what is trimmed.")]
    public static IEnumerable<FieldInfo> Of(Type? type) => type is null
        ? []
        : type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic
            | BindingFlags.DeclaredOnly).Concat(Of(type.BaseType));
}
