using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Reflection.Metadata;
using System.Reflection.PortableExecutable;

namespace H3.Fx;

/// <summary>
/// Which properties of other assemblies the app and its libraries read. An app cannot change what the platform's
/// classes leave out of their JSON, and a model's updates nearly always leave something out. That is no loss to an app
/// which never reads it.
/// </summary>
internal static class AppReferences
{
    private static readonly ConcurrentDictionary<string, HashSet<string>?> Getters = new();
    private static readonly ConcurrentDictionary<string, bool> Answers = new();

    static AppReferences() => AppDomain.CurrentDomain.AssemblyLoad += (_, _) => Answers.Clear();

    /// <summary>It goes by the name alone. Code that is not in a file, as in Native AOT, may read anything.</summary>
    public static bool MayRead(string property) => Answers.GetOrAdd(property, static name =>
        Files().Any(file => Getters.GetOrAdd(file, GettersIn)?.Contains($"get_{name}") is not false));

    // A library is loaded only when its code first runs, which may be after it has been given an item.
    [UnconditionalSuppressMessage("SingleFile", "IL3000", Justification = "With no file, it may read anything.")]
    private static IEnumerable<string> Files() => AppDomain.CurrentDomain.GetAssemblies()
        .Where(assembly => !assembly.IsDynamic && !LostMembers.IsThePlatforms(assembly.GetName().Name))
        .Select(assembly => assembly.Location)
        .Concat($"{AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")}"
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            .Where(file => !LostMembers.IsThePlatforms(Path.GetFileName(file))))
        .Append(Assembly.GetEntryAssembly()?.Location ?? "");

    private static HashSet<string>? GettersIn(string file)
    {
        try
        {
            using var image = new PEReader(File.OpenRead(file));
            var metadata = image.GetMetadataReader();
            var names = metadata.MemberReferences.Select(one => metadata.GetMemberReference(one).Name);
            return [.. names.Select(metadata.GetString).Where(name => name is ['g', 'e', 't', '_', ..])];
        }
        catch (Exception)
        {
            return null;
        }
    }
}
