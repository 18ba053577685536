using Microsoft.Extensions.FileProviders;

namespace H3.Fx;

/// <summary>What is known of a file without opening it.</summary>
/// <param name="Length">Its size in bytes.</param>
/// <param name="LastModified">When it last changed.</param>
public sealed record StaticFile(long Length, DateTimeOffset LastModified)
{
    /// <summary>
    /// Its ETag. By default a file of a folder or provider gets one from its content, and any other from its size and
    /// time.
    /// </summary>
    public string? ETag { get; init; }

    /// <summary>Its media type; by default, the one for its extension.</summary>
    public string? ContentType { get; init; }

    internal StoredFile? Stored { get; init; }

    /// <summary>Whether both say the same of a file, wherever it is stored.</summary>
    public bool Equals(StaticFile? other) => other is not null
        && (Length, LastModified, ETag, ContentType)
            == (other.Length, other.LastModified, other.ETag, other.ContentType);

    /// <inheritdoc/>
    public override int GetHashCode() => HashCode.Combine(Length, LastModified, ETag, ContentType);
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
    /// <summary>The files under a folder. By default, links below it are not followed.</summary>
    /// <exception cref="DirectoryNotFoundException">There is no such folder.</exception>
    public static StaticSource Folder(string path)
    {
        var root = Path.GetFullPath(path);
        return Directory.Exists(root)
            ? Of(new FolderStore(root))
            : throw new DirectoryNotFoundException($"There is no folder '{root}' to serve files from.");
    }

    /// <summary>The files of a provider. Those that it has on disk are treated like the files of a folder.</summary>
    public static StaticSource Provider(IFileProvider provider) => Of(new ProviderStore(provider));

    /// <summary>Whether opening a file means no more than opening what was found.</summary>
    internal bool OpensWhatItFinds => Open.Target is Store && Open.Target.Equals(Find.Target);

    internal StaticSource Following(Links links) => Find.Target is not Store store ? this
        : OpensWhatItFinds ? Of(store with { Links = links })
        : this with { Find = (store with { Links = links }).FindAsync };

    private static StaticSource Of(Store store) => new(store.FindAsync, store.OpenAsync);

    private abstract record Store
    {
        public Links Links { get; init; }

        public ValueTask<StaticFile?> FindAsync(string path, CancellationToken _) => new(Locate(path)?.Info);

        public ValueTask<Stream> OpenAsync(string path, CancellationToken _) => new(OpenAt(path));

        protected abstract StoredFile? Locate(string path);

        protected abstract Stream OpenAt(string path);
    }

    private sealed record FolderStore(string Root) : Store
    {
        protected override StoredFile? Locate(string path) => DiskFiles.FindBelow(Root, path, Links);

        protected override Stream OpenAt(string path) => DiskFiles.Open(Path.Join(Root, path));
    }

    private sealed record ProviderStore(IFileProvider Files) : Store
    {
        protected override StoredFile? Locate(string path) => Files.GetFileInfo(path) switch
        {
            not { Exists: true, IsDirectory: false } => null,
            { PhysicalPath: { } onDisk }
                when onDisk.Replace('\\', '/').EndsWith($"/{path}", StringComparison.Ordinal) =>
                DiskFiles.FindBelow(onDisk[..^path.Length], path, Links),
            _ when !ExactNames.In(Files, path) => null,
            { PhysicalPath: [_, ..] onDisk } when DiskFiles.Find(onDisk) is { } file => file,
            var file => new(path, new(file.Length, file.LastModified), Files),
        };

        // The platform's provider opens a file in a way that keeps a save from replacing it on Windows.
        protected override Stream OpenAt(string path) =>
            Files.GetFileInfo(path) is var file && File.Exists(file.PhysicalPath)
                ? DiskFiles.Open(file.PhysicalPath)
                : file.CreateReadStream();
    }
}
