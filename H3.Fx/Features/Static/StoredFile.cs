using Microsoft.Extensions.FileProviders;

namespace H3.Fx;

/// <summary>A file that may be read for its tag: one on disk, or one of a provider.</summary>
/// <param name="Path">Its full path on disk, or its path in the provider.</param>
/// <param name="Version">Its state when it was found.</param>
/// <param name="Provider">Null if it is on disk.</param>
/// <param name="IsLinked">Whether a link led to it.</param>
internal sealed record StoredFile(
    string Path, FileVersion Version, IFileProvider? Provider = null, bool IsLinked = false)
{
    public StaticFile Info => new(Version.Length, Version.Modified) { Stored = this };

    public string? OnDisk => Provider is null ? Path : null;

    public Stream Open() => Provider?.GetFileInfo(Path).CreateReadStream() ?? DiskFiles.Open(Path);
}
