using System.Text.Json;

namespace H3.Fx.Client;

/// <summary>How a stream ends, how it is resumed, and when to give up.</summary>
public sealed record FollowOptions
{
    /// <summary>The id of the event to begin after.</summary>
    public string? LastEventId { get; init; }

    /// <summary>Where to resume, unless the answer to a POST or PUT names a place.</summary>
    public string? ResumeUrl { get; init; }

    /// <summary>
    /// The data of an event that ends the stream and is no item, such as <c>[DONE]</c>. Any other ending then throws.
    /// </summary>
    public string? EndData { get; init; }

    /// <summary>
    /// Takes a clean end of the body for the end of an event stream, unless <see cref="EndData"/> is set. An
    /// H3.Fx server shows when shutdown has ended it, but another server's shutdown can look just the same.
    /// </summary>
    public bool EndsWithBody { get; init; }

    /// <summary>Lets a POST or PATCH be sent again although its handler may have run.</summary>
    public bool RepeatPost { get; init; }

    /// <summary>
    /// Awaited with the reason when a topic's messages were missed, and then the stream goes on. Without it, that
    /// throws.
    /// </summary>
    public Func<string, CancellationToken, Task>? OnReset { get; init; }

    /// <summary>
    /// The same for a feed's part that has no snapshot, with its name and the reason. Without it, that throws.
    /// </summary>
    public Func<string, string, CancellationToken, Task>? OnPartReset { get; init; }

    /// <summary>
    /// Gives the bearer token for each attempt, so that a stream outlives its tokens. With it, a 401 is tried again
    /// once. The token goes only to the request's origin and that of <see cref="ResumeUrl"/>.
    /// </summary>
    public Func<CancellationToken, Task<string>>? GetAccessToken { get; init; }

    /// <summary>How long to wait for headers, or for any byte of the body. It may be infinite.</summary>
    public TimeSpan SilenceTimeout
    {
        get;
        init => field = value == Timeout.InfiniteTimeSpan ? value : Checked(value, TimeSpan.FromMilliseconds(1));
    } = TimeSpan.FromSeconds(45);

    /// <summary>How many times in a row to try again without progress.</summary>
    public int MaxRetries
    {
        get;
        init
        {
            ArgumentOutOfRangeException.ThrowIfNegative(value);
            field = value;
        }
    } = 10;

    /// <summary>The first wait, which doubles with each failure. Jitter takes up to half off.</summary>
    public TimeSpan RetryDelay { get; init => field = Checked(value); } = TimeSpan.FromMilliseconds(500);

    /// <summary>Where the doubling stops.</summary>
    public TimeSpan MaxRetryDelay { get; init => field = Checked(value); } = TimeSpan.FromSeconds(30);

    /// <summary>The longest wait that a server may ask for. If it asks for more, the client gives up.</summary>
    public TimeSpan MaxRetryAfter { get; init => field = Checked(value); } = TimeSpan.FromMinutes(5);

    /// <summary>The size of one event with its field names, of one line, or of a problem. At most 1 GiB.</summary>
    public int MaxItemBytes
    {
        get;
        init
        {
            ArgumentOutOfRangeException.ThrowIfNegativeOrZero(value);
            ArgumentOutOfRangeException.ThrowIfGreaterThan(value, 1 << 30);
            field = value;
        }
    } = 8 << 20;

    /// <summary>How to read JSON when no contract is given. The web defaults if null.</summary>
    public JsonSerializerOptions? Json { get; init; }

    /// <summary>The clock for every wait.</summary>
    public TimeProvider Time
    {
        get;
        init => field = value ?? throw new ArgumentNullException(nameof(value));
    } = TimeProvider.System;

    internal bool MayEndWithBody => EndsWithBody && EndData is null;

    // A timer takes no more than 49 days, and jitter adds to a wait.
    private static TimeSpan Checked(TimeSpan value, TimeSpan min = default)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(value, min);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(value, TimeSpan.FromDays(30));
        return value;
    }
}
