using System.Buffers;
using System.Security.Cryptography;
using System.Text;
using Microsoft.Extensions.FileProviders;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>ETags that follow a file's content. Each version of a file is hashed once, however many ask.</summary>
internal static class ContentTags
{
    /// <summary>No request waits for the hash of a longer file.</summary>
    public const int MaxAwaitedLength = 8 << 20;

    private static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(5);

    // Some file systems count time in steps this long, so a second write within one leaves no trace.
    private static readonly TimeSpan TimestampResolution = TimeSpan.FromSeconds(2);

    private static readonly BoundedCache<(IFileProvider?, string), Entry> Entries = new(16_384);
    private static readonly Lock Starting = new();
    private static readonly Guid ThisProcess = Guid.NewGuid();
    private static Task _background = Task.CompletedTask;

    /// <summary>The tag, without quotes.</summary>
    public static async ValueTask<string> OfAsync(Event e, StoredFile file)
    {
        var hash = StartHash(e, file);
        try
        {
            return await hash.WaitAsync(MaxWait, e.Time, e.Aborted) ?? VersionTag(file.Version);
        }
        catch (TimeoutException)
        {
            return VersionTag(file.Version);
        }
    }

    /// <summary>The same for a file on disk, but blocking. The first caller hashes it on its own thread.</summary>
    public static string Of(Event e, StoredFile file) =>
        StartHash(e, file) is var hash && hash.Wait(MaxWait) && hash.Result is { } tag
            ? tag
            : VersionTag(file.Version);

    // Gives null where the version tag is to be used.
    private static Task<string?> StartHash(Event e, StoredFile file)
    {
        var now = e.Time.GetUtcNow();
        if (file.Version.Length > MaxAwaitedLength)
        {
            return Task.FromResult(IsInPrecondition(e, VersionTag(file.Version)) ? null : OfLarge(file, now));
        }

        if (Current(file, now) is { } known)
        {
            return known.Hash;
        }

        var reading = new Task<Task<string?>>(() => HashAsync(file));
        var hash = reading.Unwrap();
        lock (Starting)
        {
            if (Current(file, now) is { } started)
            {
                return started.Hash;
            }

            Entries.Set((file.Provider, file.Path), new(file.Version, now, hash));
        }

        reading.RunSynchronously(TaskScheduler.Default);
        return hash;
    }

    // Large files are hashed one at a time, with no queue: a later request starts the next. A growing file waits.
    private static string? OfLarge(StoredFile file, DateTimeOffset now)
    {
        lock (Starting)
        {
            var old = Entries[(file.Provider, file.Path)];
            var known = old?.Version == file.Version ? old.Known : null;
            if (Current(file, now) is null && _background.IsCompleted && IsOldEnough(file.Version, now))
            {
                var hash = Task.Factory.StartNew(
                    () => HashAsync(file), default, TaskCreationOptions.LongRunning, TaskScheduler.Default).Unwrap();
                Entries.Set((file.Provider, file.Path), new(file.Version, now, hash, known));
                _background = hash;
            }

            return known;
        }
    }

    // A download that began under the version tag can be resumed under it.
    private static bool IsInPrecondition(Event e, string tag) =>
        (e.Headers[HeaderNames.IfRange] ?? e.Headers[HeaderNames.IfMatch])?.Contains(tag, StringComparison.Ordinal)
            is true;

    private static Entry? Current(StoredFile file, DateTimeOffset now) =>
        Entries[(file.Provider, file.Path)] is { } entry && entry.Version == file.Version && entry.IsValidAt(now)
            ? entry
            : null;

    private static bool IsOldEnough(FileVersion version, DateTimeOffset time) =>
        (time - (version.Changed ?? version.Modified)).Duration() >= TimestampResolution;

    // Used while there is no hash. Where the metadata cannot tell versions apart, it is valid in this process only.
    private static string VersionTag(FileVersion version) => "v" + Text(SHA256.HashData(Encoding.UTF8.GetBytes(
        $"{version.Length:x} {version.Modified.UtcTicks:x} {version.Changed?.UtcTicks:x} {version.Inode:x} "
        + (version.Changed is null && FileVersion.IsPlaceholder(version.Modified) ? ThisProcess : Guid.Empty))));

    private static string Text(byte[] hash) => Convert.ToHexStringLower(hash, 0, 16);

    private static async Task<string?> HashAsync(StoredFile file)
    {
        var block = ArrayPool<byte>.Shared.Rent(64 * 1024);
        try
        {
            // Pipes and devices have no length either, and opening one could block for ever.
            await using var stream = file.Version.Length > 0 ? file.Open() : Stream.Null;
            using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
            for (var left = file.Version.Length; left > 0;)
            {
                var wanted = block.AsMemory(0, (int)Math.Min(block.Length, left));
                var count = file.OnDisk is null ? await stream.ReadAsync(wanted) : stream.Read(wanted.Span);
                if (count == 0)
                {
                    return null;
                }

                hash.AppendData(block, 0, count);
                left -= count;
            }

            return Text(hash.GetHashAndReset());
        }
        catch (Exception)
        {
            // Sending the body meets the same fault, and reports it.
            return null;
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(block);
        }
    }

    private sealed record Entry(FileVersion Version, DateTimeOffset Started, Task<string?> Hash, string? Earlier = null)
    {
        public string? Known => Hash.IsCompleted ? Hash.Result : Earlier;

        // With no change time, only reading again shows a rewrite that kept the size and the date.
        public bool IsValidAt(DateTimeOffset now) => !Hash.IsCompleted
            || (Hash.Result is not null && IsOldEnough(Version, Started)
                && (Version.Changed is not null
                    || (now - Started).Duration().TotalSeconds < Math.Max(1, Version.Length >> 20)));
    }
}
