using Microsoft.Extensions.FileProviders;

namespace H3.Fx;

/// <summary>What is known of a file without opening it.</summary>
/// <param name="Length">Its size in bytes.</param>
/// <param name="LastModified">When it last changed.</param>
public sealed record StaticFile(long Length, DateTimeOffset LastModified)
{
    /// <summary>Its ETag; by default, one made from its size and time.</summary>
    public string? ETag { get; init; }

    /// <summary>Its media type; by default, the one for its extension.</summary>
    public string? ContentType { get; init; }
}

/// <summary>
/// Where files come from, as two functions. Both are given a relative path such as "css/site.css", with no empty, "."
/// or ".." segment and no backslash.
/// </summary>
/// <param name="Find">Describes the file at a path, or gives null.</param>
/// <param name="Open">Opens it. It is called only when a body is really sent.</param>
public sealed record StaticSource(
    Func<string, CancellationToken, ValueTask<StaticFile?>> Find,
    Func<string, CancellationToken, ValueTask<Stream>> Open)
{
    /// <summary>The files under a folder. Links below it are not followed.</summary>
    /// <exception cref="DirectoryNotFoundException">There is no such folder.</exception>
    public static StaticSource Folder(string path)
    {
        var disk = new DiskFolder(Path.GetFullPath(path));
        return Directory.Exists(disk.Root)
            ? new(disk.FindAsync, disk.OpenAsync)
            : throw new DirectoryNotFoundException($"There is no folder '{disk.Root}' to serve files from.");
    }

    /// <summary>The files of a provider. Those that it has on disk are not reached through links either.</summary>
    public static StaticSource Provider(IFileProvider provider) => new(
        (path, _) => new(provider.GetFileInfo(path) switch
        {
            not { Exists: true, IsDirectory: false } => null,
            { PhysicalPath: { } onDisk }
                when onDisk.Replace('\\', '/').EndsWith($"/{path}", StringComparison.Ordinal) =>
                DiskFiles.FindBelow(onDisk[..^path.Length], path),
            var file => new(file.Length, file.LastModified),
        }),
        (path, _) => new(provider.GetFileInfo(path).CreateReadStream()));

    internal string? OnDisk(string path) => Open.Target is DiskFolder folder ? Path.Join(folder.Root, path) : null;

    private sealed record DiskFolder(string Root)
    {
        public ValueTask<StaticFile?> FindAsync(string path, CancellationToken _) =>
            new(DiskFiles.FindBelow(Root, path));

        public ValueTask<Stream> OpenAsync(string path, CancellationToken _) =>
            new(DiskFiles.Open(Path.Join(Root, path)));
    }
}
