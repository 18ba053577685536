using System.Collections;
using System.Text;
using Microsoft.Extensions.FileProviders;
using Microsoft.Extensions.Primitives;

namespace H3.Fx.Tests.Support;

/// <summary>A provider with one date for all files, which finds a path under whatever folds to the same.</summary>
internal sealed class MemoryFiles(Func<string, string>? fold = null) : Dictionary<string, string>, IFileProvider
{
    private int _opens;

    public DateTimeOffset Date { get; init; } = DateTimeOffset.UnixEpoch;

    /// <summary>What listing a folder throws, if it cannot be done.</summary>
    public Exception? Refusal { get; init; }

    public Func<Stream, Stream> Wrap { get; set; } = stream => stream;

    public int Opens => _opens;

    public int Listings { get; private set; }

    public IFileInfo GetFileInfo(string subpath) => Keys.FirstOrDefault(key => Fold(key) == Fold(subpath)) is { } found
        ? new Entry(this, Path.GetFileName(subpath), this[found])
        : new NotFoundFileInfo(subpath);

    public IDirectoryContents GetDirectoryContents(string subpath)
    {
        Listings += Refusal is null ? 1 : throw Refusal;
        var prefix = subpath == "" ? "" : $"{subpath}/";
        return new Listing(Keys.Where(key => key.StartsWith(prefix, StringComparison.Ordinal))
            .Select(key => new Entry(this, key[prefix.Length..].Split('/')[0], "")));
    }

    public IChangeToken Watch(string filter) => NullChangeToken.Singleton;

    private string Fold(string path) => fold is null ? path : string.Join('/', path.Split('/').Select(fold));

    private sealed record Entry(MemoryFiles Owner, string Name, string Text) : IFileInfo
    {
        public bool Exists => true;

        public bool IsDirectory => false;

        public long Length => Encoding.UTF8.GetByteCount(Text);

        public string? PhysicalPath => null;

        public DateTimeOffset LastModified => Owner.Date;

        public Stream CreateReadStream()
        {
            Interlocked.Increment(ref Owner._opens);
            return Owner.Wrap(new MemoryStream(Encoding.UTF8.GetBytes(Text)));
        }
    }

    private sealed class Listing(IEnumerable<IFileInfo> entries) : IDirectoryContents
    {
        public bool Exists => true;

        public IEnumerator<IFileInfo> GetEnumerator() => entries.GetEnumerator();

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
    }
}
