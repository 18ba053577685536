using System.Buffers;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.StaticFiles;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>One file as a result: its validators, conditional requests and byte ranges.</summary>
internal static class FileResponse
{
    private const int BlockSize = 64 * 1024;

    private static readonly FileExtensionContentTypeProvider Types =
        new() { Mappings = { [".gz"] = "application/gzip" } };

    public static string TypeOf(string name) => !Types.TryGetContentType(name, out var type) ? MediaTypes.Bytes
        : type.StartsWith("text/", StringComparison.Ordinal) ? $"{type}; charset=utf-8"
        : type;

    /// <param name="e">The request.</param>
    /// <param name="file">The file.</param>
    /// <param name="type">Its media type.</param>
    /// <param name="open">Opens it.</param>
    /// <param name="onDisk">Its path, if opening it means no more than opening that.</param>
    /// <param name="coding">Its content coding, if it is a compressed twin.</param>
    public static Result For(
        Event e,
        StaticFile file,
        string type,
        Func<CancellationToken, ValueTask<Stream>> open,
        string? onDisk,
        string? coding = null)
    {
        var tag = file.ETag is { } own
            ? ConditionalFeature.Tag(own).ToString()
            : $"\"{file.LastModified.UtcTicks:x}-{file.Length:x}{coding}\"";
        var headed = Result.NoContent()
            .WithHeader(HeaderNames.ETag, tag)
            .WithLastModified(file.LastModified)
            .WithHeader(HeaderNames.AcceptRanges, "bytes");
        if (e.IsMethod("GET") && e.CheckPreconditions(tag, file.LastModified) is { } answer)
        {
            return answer.Status == 304 ? headed.WithStatus(304) : answer;
        }

        var range = e.Method == "GET" && file.Length > 0 && IsRangeCurrent(e, headed) ? Range(e, file.Length) : null;
        var (start, length) = range ?? (0, file.Length);
        if (length <= 0 && range is not null)
        {
            return Result.Error(416, $"The file has {file.Length} bytes.")
                .WithHeader(HeaderNames.ContentRange, $"bytes */{file.Length}");
        }

        var body = (Result.Iterable)Result.Iterable(ReadAsync(open, file.Length, start, length), type);
        if (onDisk is not null && range is null && length is > 0 and <= SmallFile.MaxLength)
        {
            body = body with { Shortcut = new(onDisk, (int)length) };
        }

        var result = body.WithHeadOf(headed).WithLength(length);
        result = coding is null ? result : result.WithHeader(HeaderNames.ContentEncoding, coding);
        return range is null
            ? result
            : result.WithStatus(206)
                .WithHeader(HeaderNames.ContentRange, $"bytes {start}-{start + length - 1}/{file.Length}");
    }

    private static bool IsRangeCurrent(Event e, Result headed) => e.Headers[HeaderNames.IfRange]?.Trim() switch
    {
        null => true,
        ['"', ..] tag => tag == headed.Headers[HeaderNames.ETag],
        var date => ConditionalFeature.Date(date) == ConditionalFeature.Date(headed.Headers[HeaderNames.LastModified]),
    };

    // RFC 9110 lets a server ignore a range that it cannot read, and several ranges at once.
    private static (long Start, long Length)? Range(Event e, long size) =>
        e.Headers[HeaderNames.Range] is { } text && RangeHeaderValue.TryParse(text, out var header)
        && header.Unit.Equals("bytes", StringComparison.OrdinalIgnoreCase) && header.Ranges.ToList() is [var range]
            ? range.From is { } from
                ? (from, Math.Min(range.To ?? size, size - 1) - from + 1)
                : (size - Math.Min(range.To ?? 0, size), Math.Min(range.To ?? 0, size))
            : null;

    /// <summary>A file that turns out shorter falls short of the declared length, which breaks the transfer.</summary>
    private static async IAsyncEnumerable<ReadOnlyMemory<byte>> ReadAsync(
        Func<CancellationToken, ValueTask<Stream>> open, long size, long start, long length,
        [EnumeratorCancellation] CancellationToken token = default)
    {
        // Pipes and devices have no length either, and opening one could block for ever.
        if (length == 0)
        {
            yield break;
        }

        await using var stream = await open(token);
        if (stream.CanSeek && stream.Length != size)
        {
            throw new IOException("The file changed between being described and being opened.");
        }

        var (skip, left) = (stream.CanSeek ? start - stream.Seek(start, SeekOrigin.Begin) : start, length);
        var block = ArrayPool<byte>.Shared.Rent((int)Math.Min(BlockSize, skip + length));
        try
        {
            while (left > 0)
            {
                // A file's "asynchronous" read is this same call, made on another pool thread.
                var wanted = block.AsMemory(0, (int)Math.Min(block.Length, skip > 0 ? skip : left));
                var count = stream is FileStream { IsAsync: false }
                    ? stream.Read(wanted.Span)
                    : await stream.ReadAsync(wanted, token);
                if (count == 0)
                {
                    yield break;
                }

                yield return skip > 0 ? default : wanted[..count];
                (skip, left) = skip > 0 ? (skip - count, left) : (0, left - count);
            }
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(block);
        }
    }
}
