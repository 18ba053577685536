namespace H3.Fx;

/// <summary>How <c>Middleware.Cache</c> names, keeps and shares its entries.</summary>
public sealed record ResultCacheOptions
{
    /// <summary>
    /// Caches with the same name and store share entries, as the nodes of a site should. With none, entries belong to
    /// this one use of the middleware in this process.
    /// </summary>
    public string? Name { get; init; }

    /// <summary>How long an expired entry is still sent, while a new one is made. The default is 0.</summary>
    public TimeSpan StaleWhileRevalidate
    {
        get;
        init => field = value == TimeSpan.Zero ? value : RequireLife(value, nameof(StaleWhileRevalidate));
    }

    /// <summary>The tags by which a request's entry can be evicted.</summary>
    public Func<Event, IEnumerable<string>>? Tags { get; init; }

    /// <summary>What else an entry depends on besides its URL and Vary, such as a tenant found further out.</summary>
    public Func<Event, string>? VaryBy { get; init; }

    /// <summary>Cookies that change no response, such as those of analytics. Any other bypasses the cache.</summary>
    public IReadOnlyList<string> IgnoredCookies { get; init => field = [.. value]; } = [];

    /// <summary>Headers whose names sound like credentials, but which change no response.</summary>
    public IReadOnlyList<string> IgnoredHeaders { get; init => field = [.. value]; } = [];

    /// <summary>
    /// Whether routes with metadata are cached too. Set it only where whatever acts on the metadata stands outside the
    /// cache, as it does when the cache is directly around a route's handler.
    /// </summary>
    public bool IncludeRoutesWithMetadata { get; init; }

    /// <summary>The largest body that is kept. The default is 1 MiB.</summary>
    public int MaxEntryBytes
    {
        get;
        init => field = value is >= 0 and <= 1 << 30
            ? value
            : throw new ArgumentOutOfRangeException(nameof(MaxEntryBytes), "Expected from 0 to 1 GiB.");
    } = 1 << 20;

    /// <summary>How long others wait for the first request, and a refresh may take. By default 30 seconds.</summary>
    public TimeSpan MaxWait { get; init => field = RequireWait(value, nameof(MaxWait)); } = TimeSpan.FromSeconds(30);

    /// <summary>How long others wait for a streamed body, which may never end. The default is 250 ms.</summary>
    public TimeSpan MaxStreamWait { get; init => field = RequireWait(value, nameof(MaxStreamWait)); } =
        TimeSpan.FromMilliseconds(250);

    internal static TimeSpan RequireWait(TimeSpan value, string name) => RequireDays(value, 49, name);

    internal static TimeSpan RequireLife(TimeSpan value, string name) => RequireDays(value, 3650, name);

    private static TimeSpan RequireDays(TimeSpan value, int days, string name) =>
        value > TimeSpan.Zero && value.TotalDays <= days
            ? value
            : throw new ArgumentOutOfRangeException(name, $"Expected a time above zero and up to {days} days.");
}
