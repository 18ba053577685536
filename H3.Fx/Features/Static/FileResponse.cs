using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>One file as a result: its validators, conditional requests and byte ranges.</summary>
internal static class FileResponse
{
    // Up to here one read and one write serve a file, and setting up a stream would cost a fifth as much again.
    private const int SmallFile = 32 * 1024;

    /// <param name="e">The request.</param>
    /// <param name="file">The file.</param>
    /// <param name="hash">The tag of its content, without quotes, if it may be read for one.</param>
    /// <param name="type">Its media type.</param>
    /// <param name="open">Opens it.</param>
    /// <param name="onDisk">Its path, if opening it means no more than opening that.</param>
    /// <param name="coding">Its content coding, if it is a precompressed file.</param>
    public static Result For(
        Event e,
        StaticFile file,
        string? hash,
        string type,
        Func<CancellationToken, ValueTask<Stream>> open,
        string? onDisk,
        string? coding = null)
    {
        var (now, isPlaceholder) = (e.Time.GetUtcNow(), FileVersion.IsPlaceholder(file.LastModified));
        var tag = file.ETag is { } own ? ConditionalFeature.Tag(own).ToString()
            : hash is not null ? $"\"{hash}{coding}\""
            : isPlaceholder ? null
            : $"\"{file.LastModified.UtcTicks:x}-{file.Length:x}{coding}\"";

        // Only a real date says whether the file has changed. With no tag, an empty one says that it exists.
        DateTimeOffset? date = isPlaceholder || file.LastModified > now ? null : file.LastModified;
        var answer = e.IsMethod("GET") ? e.CheckPreconditions(tag ?? "\"\"", date) : null;
        if (answer is Result.Error)
        {
            return answer;
        }

        var needsBody = answer is null && e.Method != "HEAD";
        var result = (needsBody && onDisk is not null && file.Length <= SmallFile
                ? Result.Bytes(Read(onDisk, (int)file.Length), type)
                : Result.Stream(token => OpenAsync(open, file.Length, token), type, file.Length))
            .WithHeader(HeaderNames.XContentTypeOptions, "nosniff");
        result = tag is null ? result : result.WithHeader(HeaderNames.ETag, tag);
        result = isPlaceholder ? result : WithDates(result, file.LastModified, now);
        if (answer is not null)
        {
            return result.WithStatus(304);
        }

        result = coding is null ? result : result.WithHeader(HeaderNames.ContentEncoding, coding);
        return RangesFeature.PartOf(result, e, file.Length, date);
    }

    // The server's own Date runs up to a second late, and Last-Modified must not be after it.
    private static Result WithDates(Result result, DateTimeOffset modified, DateTimeOffset now) =>
        now - modified > TimeSpan.FromSeconds(2)
            ? result.WithLastModified(modified)
            : result.WithLastModified(modified < now ? modified : now)
                .WithHeader(HeaderNames.Date, HeaderUtilities.FormatDate(now));

    /// <summary>A file that turns out shorter falls short of the declared length, which breaks the transfer.</summary>
    private static async Task<Stream> OpenAsync(
        Func<CancellationToken, ValueTask<Stream>> open, long length, CancellationToken token)
    {
        // Pipes and devices have no length either, and opening one could block for ever.
        var stream = length == 0 ? Stream.Null : await open(token);
        if (stream.CanSeek && stream.Length != length)
        {
            await stream.DisposeAsync();
            throw Changed();
        }

        return stream;
    }

    private static ReadOnlyMemory<byte> Read(string path, int length)
    {
        if (length == 0)
        {
            return default;
        }

        // One byte more than the file had, so that one that has grown shows.
        var (bytes, total) = (GC.AllocateUninitializedArray<byte>(length + 1), 0);
        using var file = File.OpenHandle(path, share: FileShare.ReadWrite | FileShare.Delete);
        while (total < length && RandomAccess.Read(file, bytes.AsSpan(total), total) is > 0 and var count)
        {
            total += count;
        }

        return total == length ? bytes.AsMemory(0, length) : throw Changed();
    }

    private static IOException Changed() => new("The file changed between being described and being opened.");
}
