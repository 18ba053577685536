namespace H3.Fx;

/// <summary>What a saved file must turn out to be, and who is told of the progress.</summary>
public sealed record SaveFileOptions
{
    /// <summary>The SHA-256 that the content must have, in hexadecimal.</summary>
    public string? Sha256 { get; init; }

    /// <summary>The number of bytes that the content must have.</summary>
    public long? Length { get; init; }

    /// <summary>Called with the bytes written so far, after each write and in order.</summary>
    public Action<long>? OnProgress { get; init; }
}

/// <summary>A file that is whole and on disk.</summary>
/// <param name="Size">Its length in bytes.</param>
/// <param name="Sha256">Its SHA-256, in lower-case hexadecimal.</param>
public sealed record SavedFile(long Size, string Sha256);
