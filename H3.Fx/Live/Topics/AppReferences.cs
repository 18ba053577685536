using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Reflection.Metadata;
using System.Reflection.Metadata.Ecma335;
using System.Reflection.PortableExecutable;

namespace H3.Fx;

/// <summary>
/// Which properties of Microsoft.Extensions.AI the app and its libraries read. A model's updates nearly always leave
/// something out of their JSON, which an app cannot change. That is no loss to one which never reads it.
/// </summary>
internal static class AppReferences
{
    private const string Library = "Microsoft.Extensions.AI";

    private static readonly byte[] HarmlessRead = [1, 0, 18, .. "H3.Fx.HarmlessRead"u8];
    private static readonly ConcurrentDictionary<string, HashSet<string>?> Files = new();
    private static readonly ConcurrentDictionary<string, bool> Answers = new();

    static AppReferences() => AppDomain.CurrentDomain.AssemblyLoad += (_, _) => Answers.Clear();

    public static bool Covers(Type type) => type.Namespace == Library;

    /// <summary>Takes <c>Class.Property</c>. Code that cannot be inspected is assumed to read it.</summary>
    public static bool MayRead(string property) => Answers.GetOrAdd(property, static name => AllNames().Any(names =>
        names is null || names.Contains(name.Replace(".", ".get_")) || names.Contains(name.Split('.')[^1])));

    // A library is loaded only when its code first runs, which may be after it has been given an item. A single file
    // does not list its libraries.
    [UnconditionalSuppressMessage("SingleFile", "IL3000", Justification = "With no file, it may read anything.")]
    private static IEnumerable<HashSet<string>?> AllNames() => $"{AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")}"
        .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
        .Where(file => !LostMembers.IsFramework(Path.GetFileName(file)))
        .Prepend(Assembly.GetEntryAssembly()?.Location ?? "")
        .Select(file => Files.GetOrAdd(file, NamesIn))
        .Concat(AppDomain.CurrentDomain.GetAssemblies()
            .Where(assembly => !assembly.IsDynamic && !LostMembers.IsFramework(assembly.GetName().Name))
            .Select(NamesIn));

    private static HashSet<string>? NamesIn(string file)
    {
        try
        {
            using var image = new PEReader(File.OpenRead(file));
            return NamesIn(image.GetMetadataReader());
        }
        catch (Exception)
        {
            return null;
        }
    }

    // One that was loaded from bytes has no file, and shows only what it refers to.
    [UnconditionalSuppressMessage("SingleFile", "IL3000", Justification = "A single file does not get this far.")]
    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "A reference that is in use is kept.")]
    private static HashSet<string>? NamesIn(Assembly assembly) =>
        assembly.Location is not "" ? Files.GetOrAdd(assembly.Location, NamesIn)
        : assembly.GetReferencedAssemblies().Any(one => one.Name?.StartsWith(Library, StringComparison.Ordinal) is true)
            ? null
            : [];

    private static HashSet<string> NamesIn(MetadataReader metadata) => metadata.TypeReferences
        .Any(type => metadata.StringComparer.Equals(metadata.GetTypeReference(type).Namespace, Library))
        ? [.. MembersIn(metadata).Except(HarmlessReadsIn(metadata)), .. LiteralsIn(metadata)]
        : [];

    private static IEnumerable<string> MembersIn(MetadataReader metadata) =>
        from member in metadata.MemberReferences.Select(metadata.GetMemberReference)
        where member.Parent.Kind == HandleKind.TypeReference
        let owner = metadata.GetTypeReference((TypeReferenceHandle)member.Parent)
        select $"{metadata.GetString(owner.Name)}.{metadata.GetString(member.Name)}";

    // Each is an AssemblyMetadata attribute. Its value is the bytes 1 and 0, and then two strings after their lengths.
    private static IEnumerable<string> HarmlessReadsIn(MetadataReader metadata)
    {
        foreach (var handle in metadata.GetAssemblyDefinition().GetCustomAttributes())
        {
            var value = metadata.GetBlobReader(metadata.GetCustomAttribute(handle).Value);
            if (value.ReadBytes(Math.Min(HarmlessRead.Length, value.Length)).SequenceEqual(HarmlessRead))
            {
                yield return $"{value.ReadSerializedString()}".Replace(".", ".get_");
            }
        }
    }

    // Reflection and the type dynamic name a property by a string.
    private static IEnumerable<string> LiteralsIn(MetadataReader metadata)
    {
        for (var text = metadata.GetNextHandle(default(UserStringHandle)); !text.IsNil;
            text = metadata.GetNextHandle(text))
        {
            yield return metadata.GetUserString(text);
        }
    }
}
