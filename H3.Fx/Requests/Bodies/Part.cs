using System.Buffers;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.WebUtilities;

namespace H3.Fx;

/// <summary>
/// A field or file of a multipart body. Read it once, before moving on to the next part; unread, it is skipped.
/// </summary>
public sealed class Part
{
    private const int ChunkSize = 32 * 1024;

    private readonly MultipartSection _section;
    private readonly Event _event;
    private ReadOnlyMemory<byte> _peeked;
    private bool _isRead;
    private bool _isExpired;

    internal Part(string name, string? fileName, MultipartSection section, Event e) =>
        (Name, FileName, _section, _event) = (name, fileName, section, e);

    /// <summary>The name of the form's field.</summary>
    public string Name { get; }

    /// <summary>
    /// The file's name without any folder, so it is safe to combine with one; null if the part is no file.
    /// </summary>
    public string? FileName { get; }

    /// <summary>The media type that the client gave, if any.</summary>
    public string? ContentType => _section.ContentType;

    /// <summary>The content as it arrives. Each chunk is the caller's to keep.</summary>
    public IAsyncEnumerable<ReadOnlyMemory<byte>> Chunks() =>
        ReadAsync().Select(chunk => (ReadOnlyMemory<byte>)chunk.ToArray());

    /// <summary>The whole content, up to <see cref="H3Options.MaxBufferedBodyBytes"/>.</summary>
    public async ValueTask<ReadOnlyMemory<byte>> ReadBytesAsync()
    {
        var (limit, total) = (_event.Options.MaxBufferedBodyBytes, 0L);
        return await Upload.CollectAsync(ReadAsync().Select(chunk =>
            (total += chunk.Length) <= limit ? chunk : throw HttpException.TooLarge($"The part '{Name}'", limit)));
    }

    /// <summary>The whole content as text, by its byte-order mark or declared charset, or else as UTF-8.</summary>
    public async ValueTask<string> ReadTextAsync() => Charsets.Decode((await ReadBytesAsync()).Span, ContentType);

    /// <summary>The whole content as JSON, whether it was sent as a field or as a file.</summary>
    public async ValueTask<T> ReadJsonAsync<T>() =>
        JsonInput.Parse(Charsets.ToUtf8(await ReadBytesAsync(), ContentType).Span, _event.Body.Contract<T>())
            .ValueOrThrow();

    /// <inheritdoc cref="RequestBody.SaveToAsync"/>
    public Task<SavedFile> SaveToAsync(
        string path, SaveFileOptions? options = null, CancellationToken cancellationToken = default) =>
        SafeSave.UploadAsync(ReadAsync(cancellationToken), path, options, cancellationToken);

    internal async ValueTask<bool> IsEmptyAsync()
    {
        var first = new byte[1];
        _peeked = first.AsMemory(0, await Multipart.Guard(() => _section.Body.ReadAsync(first)));
        return _peeked.IsEmpty;
    }

    internal void Expire() => _isExpired = true;

    /// <summary>The content, in one buffer that each chunk reuses.</summary>
    private async IAsyncEnumerable<ReadOnlyMemory<byte>> ReadAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        _isRead = _isRead ? throw Gone() : true;
        if (!_peeked.IsEmpty)
        {
            yield return _peeked;
        }

        var buffer = ArrayPool<byte>.Shared.Rent(ChunkSize);
        try
        {
            Func<ValueTask<int>> read = () =>
                _isExpired ? throw Gone() : _section.Body.ReadAsync(buffer, cancellationToken);
            while (await Multipart.Guard(read) is > 0 and var count)
            {
                yield return buffer.AsMemory(0, count);
            }
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    private InvalidOperationException Gone() =>
        new($"The part '{Name}' can be read only once, and only before the next part is asked for.");
}
