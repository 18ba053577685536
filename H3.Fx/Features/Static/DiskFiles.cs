namespace H3.Fx;

internal static class DiskFiles
{
    /// <summary>
    /// The file at exactly this path. A link could lead outside the root, or past a guard, so none counts.
    /// </summary>
    public static StaticFile? FindBelow(string root, string path)
    {
        try
        {
            var file = new FileInfo(Path.Join(root, path));
            if (!file.Exists || !IsItself(file))
            {
                return null;
            }

            for (var end = path.IndexOf('/'); end >= 0; end = path.IndexOf('/', end + 1))
            {
                if (!IsItself(new DirectoryInfo(Path.Join(root, path.AsSpan(0, end)))))
                {
                    return null;
                }
            }

            return OperatingSystem.IsLinux() || IsSpeltExactly(root, path)
                ? new(file.Length, file.LastWriteTimeUtc)
                : null;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return null;
        }
    }

    // Unbuffered: the reader's blocks are large already.
    public static FileStream Open(string path) =>
        new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);

    private static bool IsItself(FileSystemInfo entry) => !entry.Attributes.HasFlag(FileAttributes.ReparsePoint);

    // Other systems also find a file under another case or a short name, which a guard on its path would not match.
    private static bool IsSpeltExactly(string folder, string path) => path.Split('/', 2) is [var name, .. var rest]
        && Directory.EnumerateFileSystemEntries(folder, name)
            .Any(entry => Path.GetFileName(entry).Normalize() == name.Normalize())
        && (rest is [] || IsSpeltExactly(Path.Join(folder, name), rest[0]));
}
