using System.Text;
using Microsoft.Extensions.FileProviders;

namespace H3.Fx;

/// <summary>
/// Checks that a path spells a file's name exactly. Many file systems also find it under spellings that a guard on its
/// path would not match, and any folder may be a mount of one. The folder's listing decides, but is read only if
/// another spelling finds something too, or if trying other spellings proves nothing for the name.
/// </summary>
internal static class ExactNames
{
    private const int TrustedMilliseconds = 1000;

    private static readonly BoundedCache<(object Store, string Path), long> TrustedUntil = new(16_384);

    public static bool OnDisk(string root, string path) =>
        IsTrusted(root, path) || (CheckDisk(root, path) && Trust(root, path));

    public static bool In(IFileProvider provider, string path) =>
        IsTrusted(provider, path) || (CheckProvider(provider, path) && Trust(provider, path));

    private static bool IsTrusted(object store, string path) => Environment.TickCount64 < TrustedUntil[(store, path)];

    private static bool Trust(object store, string path)
    {
        TrustedUntil.Set((store, path), Environment.TickCount64 + TrustedMilliseconds);
        return true;
    }

    private static bool CheckDisk(string root, string path) => Check(
        path,
        other => DiskEntry.At(Path.Join(root, other)).Kind != DiskKind.Missing,
        (folder, name) => Directory.EnumerateFileSystemEntries(Path.Join(root, folder))
            .Any(entry => Path.GetFileName(entry.AsSpan()).SequenceEqual(name)));

    private static bool CheckProvider(IFileProvider provider, string path) =>
        Check(path, other => provider.GetFileInfo(other).Exists, (folder, name) =>
        {
            try
            {
                return provider.GetDirectoryContents(folder) is { Exists: true } entries
                    ? entries.Any(entry => entry.Name == name)
                    : null;
            }
            catch (Exception exception) when (exception is NotSupportedException or NotImplementedException)
            {
                return null;
            }
        });

    /// <param name="path">The path that found a file.</param>
    /// <param name="finds">Whether another path finds one.</param>
    /// <param name="lists">Whether a folder lists a name; null if it cannot be listed.</param>
    private static bool Check(string path, Func<string, bool> finds, Func<string, string, bool?> lists)
    {
        var names = path.Split('/');
        return names.Index().All(step =>
        {
            var (before, name, after) = (names[..step.Index], step.Item, names[(step.Index + 1)..]);
            return name is "" or "." or ".."
                || (Spellings(name).Any(other =>
                        other != name && other != "" && finds(string.Join('/', [.. before, other, .. after])))
                    ? lists(string.Join('/', before), name) is true
                    : CanBeProbed(name) || lists(string.Join('/', before), name) is not false);
        });
    }

    // Another case, no trailing dots or spaces, no data stream, and each form of Unicode.
    private static string[] Spellings(string name) =>
    [
        string.Concat(name.Select(letter => char.IsAsciiLetter(letter) ? (char)(letter ^ 0x20) : letter)),
        name.TrimEnd('.', ' '),
        name.Split(':')[0],
        name.Normalize(NormalizationForm.FormC),
        name.Normalize(NormalizationForm.FormD),
    ];

    // The long name cannot be guessed from a short one, and only ASCII changes its case alike in every store.
    private static bool CanBeProbed(string name) =>
        !name.Contains('~') && (name.Any(char.IsAsciiLetter) || Ascii.IsValid(name));
}
