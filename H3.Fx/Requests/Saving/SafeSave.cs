using System.Runtime.CompilerServices;
using System.Security.Cryptography;

namespace H3.Fx;

/// <summary>
/// Saves bytes so that the target is either the whole new file or as it was before. They go to a temporary file
/// beside it, which is flushed to disk, checked and renamed, or else removed.
/// </summary>
public static class SafeSave
{
    /// <summary>Saves a sequence of chunks, pulling each only when the one before is written.</summary>
    /// <exception cref="InvalidDataException">The length or the checksum is not what the options say.</exception>
    public static Task<SavedFile> SaveToAsync(
        this IAsyncEnumerable<ReadOnlyMemory<byte>> source, string path, SaveFileOptions? options = null,
        CancellationToken cancellationToken = default) =>
        SaveAsync(source, path, options, static fault => new InvalidDataException(fault), Create, cancellationToken);

    /// <summary>Saves a sequence of arrays, pulling each only when the one before is written.</summary>
    /// <exception cref="InvalidDataException">The length or the checksum is not what the options say.</exception>
    public static Task<SavedFile> SaveToAsync(
        this IAsyncEnumerable<byte[]> source, string path, SaveFileOptions? options = null,
        CancellationToken cancellationToken = default) =>
        source.Select(bytes => (ReadOnlyMemory<byte>)bytes).SaveToAsync(path, options, cancellationToken);

    /// <summary>Saves the rest of a stream, and disposes it.</summary>
    /// <exception cref="InvalidDataException">The length or the checksum is not what the options say.</exception>
    public static async Task<SavedFile> SaveToAsync(
        this Stream source, string path, SaveFileOptions? options = null, CancellationToken cancellationToken = default)
    {
        await using (source.ConfigureAwait(false))
        {
            return await ChunksAsync(source, cancellationToken)
                .SaveToAsync(path, options, cancellationToken)
                .ConfigureAwait(false);
        }
    }

    /// <summary>Saves a download. Ask for it with ResponseHeadersRead, or HttpClient buffers all of it first.</summary>
    /// <exception cref="InvalidDataException">The length or the checksum is not what the options say.</exception>
    public static async Task<SavedFile> SaveToAsync(
        this HttpContent source, string path,
        SaveFileOptions? options = null, CancellationToken cancellationToken = default)
    {
        var stream = await source.ReadAsStreamAsync(cancellationToken).ConfigureAwait(false);
        return await stream.SaveToAsync(path, options, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>A client's bytes, for which a mismatch is the client's fault.</summary>
    internal static Task<SavedFile> UploadAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> source,
        string path,
        SaveFileOptions? options,
        CancellationToken token) =>
        SaveAsync(source, path, options, static fault => new HttpException(400, fault), Create, token);

    internal static async Task<SavedFile> SaveAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> source,
        string path,
        SaveFileOptions? options,
        Func<string, Exception> mismatch,
        Func<string, FileStream> create,
        CancellationToken token)
    {
        path = Path.GetFullPath(path);
        var temporary =
            Path.Combine(Directory.CreateDirectory(Path.GetDirectoryName(path)!).FullName, $".{Guid.NewGuid():N}.tmp");
        var file = create(temporary);
        try
        {
            SavedFile saved;
            await using (file.ConfigureAwait(false))
            {
                KeepPermissions(path, file);
                saved = await CopyAsync(source, file, options ?? new(), mismatch, token).ConfigureAwait(false);
                file.Flush(flushToDisk: true);
            }

            token.ThrowIfCancellationRequested();
            await FileReplacer.ForThisSystem.PutAsync(temporary, path, token).ConfigureAwait(false);
            return saved;
        }
        catch
        {
            File.Delete(temporary);
            throw;
        }
    }

    // Unbuffered, so that closing it has nothing left to write and cannot fail on a full disk.
    private static FileStream Create(string path) =>
        new(path, FileMode.CreateNew, FileAccess.Write, FileShare.None, bufferSize: 0);

    private static void KeepPermissions(string target, FileStream file)
    {
        if (!OperatingSystem.IsWindows() && File.Exists(target))
        {
            File.SetUnixFileMode(file.SafeFileHandle, File.GetUnixFileMode(target));
        }
    }

    private static async Task<SavedFile> CopyAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> source, FileStream file, SaveFileOptions options,
        Func<string, Exception> mismatch, CancellationToken token)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        var size = 0L;
        await foreach (var chunk in source.WithCancellation(token).ConfigureAwait(false))
        {
            if ((size += chunk.Length) > options.Length)
            {
                throw mismatch($"The content is longer than the expected {options.Length} bytes.");
            }

            hash.AppendData(chunk.Span);
            await file.WriteAsync(chunk, token).ConfigureAwait(false);
            options.OnProgress?.Invoke(size);
        }

        var sha256 = Convert.ToHexStringLower(hash.GetHashAndReset());
        return size < options.Length
            ? throw mismatch($"The content has {size} bytes, not the expected {options.Length}.")
            : options.Sha256?.Trim() is { } expected && !sha256.Equals(expected, StringComparison.OrdinalIgnoreCase)
                ? throw mismatch($"The content's SHA-256 is {sha256}, not the expected {expected}.")
            : new(size, sha256);
    }

    private static async IAsyncEnumerable<ReadOnlyMemory<byte>> ChunksAsync(
        Stream stream, [EnumeratorCancellation] CancellationToken token)
    {
        var buffer = new byte[64 * 1024];
        while (await stream.ReadAsync(buffer, token).ConfigureAwait(false) is > 0 and var count)
        {
            yield return buffer.AsMemory(0, count);
        }
    }
}
