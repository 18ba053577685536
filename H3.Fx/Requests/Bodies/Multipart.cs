using System.Runtime.CompilerServices;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Reads multipart/form-data with the platform's reader, and turns its complaints into 400s.</summary>
internal static class Multipart
{
    private const int BufferSize = 32 * 1024;
    private const int MaxNameBytes = 255;

    public static async IAsyncEnumerable<Part> ReadAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> body,
        string? contentType,
        Event e,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        var boundary = Boundary(contentType);
        await using var chunks = RefuseBareLineEndsAsync(body, boundary, cancellationToken);
        var reader = new MultipartReader(boundary, new ChunkStream(chunks), BufferSize) { BodyLengthLimit = null };
        var count = 0;
        while (await Guard(() => new ValueTask<MultipartSection?>(reader.ReadNextSectionAsync(cancellationToken)))
            is { } section)
        {
            if (++count > e.Options.MaxFormFields)
            {
                throw UrlEncoded.TooManyFields(e.Options.MaxFormFields);
            }

            var (name, fileName) = Names(section.ContentDisposition);
            var part = new Part(name, fileName is null ? null : SafeName(fileName), section, e);

            // A file input that was left blank is sent as a part with an empty file name and no content.
            if (fileName != "" || !await part.IsEmptyAsync())
            {
                yield return part;
            }

            part.Expire();
        }
    }

    public static async ValueTask<T> Guard<T>(Func<ValueTask<T>> read)
    {
        try
        {
            return await read();
        }
        catch (InvalidDataException exception)
        {
            throw new HttpException(400, $"The multipart body is malformed. {exception.Message}");
        }
        catch (IOException exception) when (exception is not BadHttpRequestException)
        {
            throw new HttpException(400, "The multipart body ends before its closing boundary.");
        }
    }

    // The platform's reader skips from a boundary to the next CR LF, and with that may skip a whole part.
    private static async IAsyncEnumerator<ReadOnlyMemory<byte>> RefuseBareLineEndsAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> body, string boundary, CancellationToken cancellationToken)
    {
        var bare = Encoding.UTF8.GetBytes($"\n--{boundary}\n");
        var tail = "\n"u8.ToArray();
        await foreach (var chunk in body.WithCancellation(cancellationToken))
        {
            byte[] seam = [.. tail, .. chunk.Span[..Math.Min(bare.Length, chunk.Length)]];
            if (seam.AsSpan().IndexOf(bare) >= 0 || chunk.Span.IndexOf(bare) >= 0)
            {
                throw new HttpException(400, "The multipart body is malformed. Its lines must end with CR LF.");
            }

            var recent = chunk.Length < bare.Length ? seam : chunk;
            tail = recent[Math.Max(0, recent.Length - bare.Length)..].ToArray();
            yield return chunk;
        }
    }

    private static string Boundary(string? contentType) =>
        contentType?.TrimStart().StartsWith("multipart/", StringComparison.OrdinalIgnoreCase) is not true
            ? throw new HttpException(415, "The body must be multipart/form-data.")
            : HeaderParameters.Find(contentType, "boundary") is { Length: > 0 and <= 256 } boundary
                ? boundary
                : throw new HttpException(400, "The multipart Content-Type has no boundary.");

    private static (string Name, string? FileName) Names(string? disposition)
    {
        var name = HeaderParameters.Find(disposition, "name")
            ?? throw new HttpException(400, "A multipart part has no Content-Disposition with a name.");
        var fileName = EncodedFileName(disposition!) ?? HeaderParameters.Find(disposition, "filename");
        return (Unescape(name), fileName is null ? null : Unescape(fileName));
    }

    // RFC 5987 and MIME encoded words, both of which the platform's parser knows.
    private static string? EncodedFileName(string disposition) =>
        (disposition.Contains("filename*", StringComparison.OrdinalIgnoreCase) || disposition.Contains("=?"))
        && ContentDispositionHeaderValue.TryParse(disposition, out var header)
            ? header.FileNameStar.Value ?? header.FileName.Value
            : null;

    // Browsers write a quote as %22, and other clients with a backslash.
    private static string Unescape(string text) => text.Replace("%22", "\"").Replace("\\\"", "\"");

    /// <summary>The last part of a name, such that Path.Combine with it stays in the folder.</summary>
    private static string SafeName(string name)
    {
        var last = name[(name.LastIndexOfAny(['/', '\\']) + 1)..];
        var invalid = Path.GetInvalidFileNameChars();
        var safe = string.Concat(last.Select(c => char.IsControl(c) || invalid.Contains(c) ? '_' : c));
        return safe.Trim('.', ' ') == "" ? "unnamed" : Shorten(safe);
    }

    private static string Shorten(string name)
    {
        var extension = Path.GetExtension(name) is { Length: <= 16 } shortOne ? shortOne : "";
        var room = MaxNameBytes - Encoding.UTF8.GetByteCount(extension);
        var stem = name[..^extension.Length].EnumerateRunes().TakeWhile(c => (room -= c.Utf8SequenceLength) >= 0);
        return string.Concat(stem) + extension;
    }
}
