using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>The limits and timeouts of an app, read from the <c>H3Fx</c> configuration section.</summary>
public sealed record H3Options
{
    // The longest wait that a timer accepts.
    private static readonly TimeSpan MaxDuration = TimeSpan.FromMilliseconds(uint.MaxValue - 1);

    /// <summary>How long a client may accept nothing before it is dropped. The default is 60 seconds.</summary>
    public TimeSpan WriteTimeout { get; init => field = RequireDuration(value); } = TimeSpan.FromSeconds(60);

    /// <summary>How long a client may send nothing of a body that is being read. The default is 60 seconds.</summary>
    public TimeSpan ReadTimeout { get; init => field = RequireDuration(value); } = TimeSpan.FromSeconds(60);

    /// <summary>
    /// How long a request's services are kept for a source that is still cleaning up. The default is 30 seconds. At
    /// shutdown it is five at most.
    /// </summary>
    public TimeSpan CleanupTimeout { get; init => field = RequireDuration(value); } = TimeSpan.FromSeconds(30);

    /// <summary>How long an event stream may be silent before a comment is sent. The default is 15 seconds.</summary>
    public TimeSpan Heartbeat { get; init => field = RequireDuration(value); } = TimeSpan.FromSeconds(15);

    /// <summary>The largest request body that is read into memory. The default is 8 MiB.</summary>
    public int MaxBufferedBodyBytes { get; init => field = (int)RequireAtLeast(0, value); } = 8 << 20;

    /// <summary>The largest request body that is streamed. The default is 4 GiB.</summary>
    public long MaxStreamedBodyBytes { get; init => field = RequireAtLeast(0, value); } = 4L << 30;

    /// <summary>How deeply a request's JSON may nest. The default is 64.</summary>
    public int MaxJsonDepth { get; init => field = (int)RequireAtLeast(1, value); } = 64;

    /// <summary>The longest line of a JSON Lines body. The default is 8 MiB.</summary>
    public int MaxLineBytes { get; init => field = (int)RequireAtLeast(1, value); } = 8 << 20;

    /// <summary>How many fields and files a form or multipart body may have. The default is 10,000.</summary>
    public int MaxFormFields { get; init => field = (int)RequireAtLeast(1, value); } = 10_000;

    /// <summary>How many pushed items may wait for one client before it is cut off. The default is 4,096.</summary>
    public int PushBufferCapacity { get; init => field = (int)RequireAtLeast(1, value); } = 4096;

    /// <summary>
    /// How many threads may be kept for sources that block. The default is 512, or a third of the threads that the
    /// process may have if that is less.
    /// </summary>
    public int MaxSourceThreads
    {
        get => field > 0 ? field : ThreadLimit.ForSources;
        init => field = (int)RequireAtLeast(1, value);
    }

    /// <summary>
    /// The prefix under which clients reach the whole app, such as "/shop", whether or not a gateway strips it. By
    /// default there is none.
    /// </summary>
    public string PathBase
    {
        get;
        init => field = $"/{value.Trim().Trim('/')}".TrimEnd('/') is var prefix && IsPrefix(prefix)
            ? prefix
            : throw new ArgumentOutOfRangeException(nameof(PathBase), "Expected a plain path, such as /shop.");
    } = "";

    internal static bool IsPrefix(string text) => text.Split('/').Skip(1).All(segment =>
        segment is not ("" or "." or "..") && !segment.Any(c => c is < ' ' or '\\' or '?' or '#' or '%' or ':'));

    internal static TimeSpan RequireDuration(TimeSpan value, [CallerMemberName] string name = "") =>
        value == Timeout.InfiniteTimeSpan || (value > TimeSpan.Zero && value <= MaxDuration)
            ? value
            : throw new ArgumentOutOfRangeException(name, "Expected a time above zero and up to 49 days, or infinite.");

    /// <summary>A default that a small heap can keep, so that its limit is met before the memory runs out.</summary>
    internal static long WithinHeap(long bytes) => Math.Min(bytes, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2);

    internal static long RequireAtLeast(long least, long value, [CallerMemberName] string name = "") =>
        value >= least ? value : throw new ArgumentOutOfRangeException(name, $"Expected at least {least}.");
}
