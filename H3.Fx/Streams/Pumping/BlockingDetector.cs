namespace H3.Fx;

/// <summary>
/// Learns from one stream whether its route's sources block their thread. They are read on
/// <see cref="SourceThreads"/> until they have shown that they do not.
/// </summary>
/// <param name="exchange">The request, or null for a source that runs no code of its user's.</param>
internal struct BlockingDetector(Exchange? exchange)
{
    /// <summary>After this many runs of reads without blocking, a route's sources stay on the pool.</summary>
    public const int ReadsToTrust = 100;

    private const int SlowReadMilliseconds = 20;

    private long _countedAt;

    public readonly bool MayBlock =>
        exchange is { Host.IsSimulated: false, Route.Endpoint: not { NonBlockingReads: >= ReadsToTrust } };

    public static bool HasBlockedSince(long began) => Environment.TickCount64 - began > SlowReadMilliseconds;

    public void MarkIfSlow(long began)
    {
        if (HasBlockedSince(began))
        {
            MarkBlocking();
        }
    }

    /// <summary>The route leaves the pool, and this stream never counts for it again.</summary>
    public void MarkBlocking()
    {
        _countedAt = long.MaxValue;
        exchange?.Route.Endpoint?.NonBlockingReads = 0;
    }

    /// <summary>
    /// The source waits or has ended, and counts if it has written more. A full batch does not count: the first few of
    /// many clients would make the route trusted just before they all block.
    /// </summary>
    public void MarkNonBlocking(long written)
    {
        if (exchange?.Route.Endpoint is { NonBlockingReads: < ReadsToTrust } route && written > _countedAt)
        {
            _countedAt = written;
            route.NonBlockingReads++;
        }
    }
}
