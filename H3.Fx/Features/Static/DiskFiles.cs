namespace H3.Fx;

/// <summary>Which links below a root are followed.</summary>
internal enum Links { None, ToVisible, ToAny }

/// <summary>Finds and opens files on disk, minding links.</summary>
internal static class DiskFiles
{
    private const int MaxLinks = 32;

    private static readonly char[] Separators = ['/', Path.DirectorySeparatorChar];

    /// <summary>The file at exactly this path. A link could lead past a guard, so by default none counts.</summary>
    public static StoredFile? FindBelow(string root, string path, Links links)
    {
        try
        {
            var file = Walk(root, path, out var metLink);

            // A swap of links removes the old target, perhaps in the middle of a lookup.
            for (var tries = 0; file is null && metLink && links != Links.None && tries < 3; tries++)
            {
                file = Follow(root, path, links);
            }

            return file is not null && ExactNames.OnDisk(root, path) ? file : null;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return null;
        }
    }

    /// <summary>The file at a trusted path, wherever its links lead.</summary>
    public static StoredFile? Find(string path)
    {
        var link = new FileInfo(path);
        var target = link.Exists ? link.ResolveLinkTarget(returnFinalTarget: true) ?? link : null;
        return target is not FileInfo { Exists: true } file ? null : new(
            file.FullName,
            DiskEntry.At(file.FullName) is { Kind: DiskKind.File } entry
                ? entry.Version
                : new(file.Length, file.LastWriteTimeUtc));
    }

    // Unbuffered: the reader's blocks are large already. Sharing deletion lets a save replace it on Windows.
    public static FileStream Open(string path) =>
        new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);

    public static bool IsHidden(string path) =>
        path.Contains("/.", StringComparison.Ordinal) || (path.StartsWith('.') && path.Split('/')[0] != ".well-known");

    /// <summary>Whether a name is like those in which Kubernetes keeps a volume's versions: <c>..data</c>.</summary>
    public static bool IsVersionFolder(string name) => name.StartsWith("..", StringComparison.Ordinal);

    private static StoredFile? Walk(string root, string path, out bool metLink)
    {
        for (var end = path.IndexOf('/'); ; end = path.IndexOf('/', end + 1))
        {
            var full = Path.Join(root, end < 0 ? path : path.AsSpan(0, end));
            var entry = DiskEntry.At(full);
            metLink = entry.Kind == DiskKind.Link;
            if (end < 0 || entry.Kind != DiskKind.Folder)
            {
                return end < 0 && entry.Kind == DiskKind.File ? new(full, entry.Version) : null;
            }
        }
    }

    private static StoredFile? Follow(string root, string path, Links links)
    {
        var (top, left) = (Path.EndsInDirectorySeparator(root) ? root : root + Path.DirectorySeparatorChar, MaxLinks);
        return Resolve([], path) is { } names
            && (links == Links.ToAny || !IsHidden(string.Join('/', names.Where(name => !IsVersionFolder(name)))))
            && Path.Join([root, .. names]) is var full && DiskEntry.At(full) is { Kind: DiskKind.File } entry
            ? new(full, entry.Version, IsLinked: true)
            : null;

        // Gives the names that lead from the root to the target, with no links; null if it is missing or outside.
        string[]? Resolve(string[] from, string route) =>
            route.Split(Separators).Aggregate<string, string[]?>(from, (at, name) => at is null ? null : name switch
            {
                "" or "." => at,
                ".." => at is [] ? null : at[..^1],
                _ => Enter(at, name),
            });

        string[]? Enter(string[] at, string name)
        {
            var full = Path.Join([root, .. at, name]);
            if (DiskEntry.At(full).Kind is not DiskKind.Link and var kind)
            {
                return kind == DiskKind.Missing ? null : [.. at, name];
            }

            var target = left-- <= 0 || new FileInfo(full).LinkTarget is not { } text ? null
                : !Path.IsPathRooted(text) ? Resolve(at, text)
                : text.StartsWith(top, StringComparison.Ordinal) ? Resolve([], text[top.Length..])
                : null;

            // A link to a folder that holds it is a loop too, and would give every file there endless names.
            return target is null || at.AsSpan().StartsWith(target) ? null : target;
        }
    }
}
