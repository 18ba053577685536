using System.IO.Compression;

namespace H3.Fx;

/// <summary>What <c>Middleware.Compress</c> compresses, and how hard.</summary>
public sealed record CompressOptions
{
    /// <summary>The effort. The default is the fastest, which suits bodies that are made for each request.</summary>
    public CompressionLevel Level
    {
        get;
        init => field = Enum.IsDefined(value) ? value : throw new ArgumentOutOfRangeException(nameof(Level));
    } = CompressionLevel.Fastest;

    /// <summary>A body that is known to be shorter is left alone. The default is 1,024 bytes.</summary>
    public int MinBytes
    {
        get;
        init => field = value >= 0 ? value : throw new ArgumentOutOfRangeException(nameof(MinBytes));
    } = 1024;

    /// <summary>Whether event streams are compressed. Each then holds an encoder for as long as it is open.</summary>
    public bool IncludeEventStreams { get; init; }

    /// <summary>
    /// Whether private responses are compressed. The length of one that holds both a secret and text that another site
    /// can choose then gives the secret away.
    /// </summary>
    public bool IncludePrivate { get; init; }

    /// <summary>Media types to compress besides text, JSON, XML, scripts, WebAssembly and plain fonts.</summary>
    public IReadOnlyList<string> ExtraTypes { get; init => field = [.. value]; } = [];
}
