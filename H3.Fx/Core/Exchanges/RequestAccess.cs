namespace H3.Fx;

/// <summary>What decides for how long a client's request may go on being answered.</summary>
internal sealed class RequestAccess
{
    private int _subscriptions;
    private long _expires = long.MaxValue;

    /// <summary>Whether it follows a topic, or a room of presence, at the moment.</summary>
    public bool IsFollowing => Volatile.Read(ref _subscriptions) > 0;

    /// <summary>When the first of its credentials expires, as far as that is known.</summary>
    public DateTimeOffset? Expires =>
        Volatile.Read(ref _expires) is var ticks and not long.MaxValue ? new(ticks, TimeSpan.Zero) : null;

    public Cutoff? Cutoff { get; set; }

    /// <summary>
    /// The source of the body, if that has turned out to have a length, which compression would hide.
    /// </summary>
    public object? SizedSource { get; set; }

    /// <summary>Whether the response was ended only for its client to come back through the guards.</summary>
    public bool IsRenewing { get; set; }

    public void ReportExpiry(DateTimeOffset? expires)
    {
        for (var known = _expires; expires?.UtcTicks < known;)
        {
            known = Interlocked.CompareExchange(ref _expires, expires.Value.UtcTicks, known);
        }
    }

    public void Follow() => Interlocked.Increment(ref _subscriptions);

    public void Unfollow() => Interlocked.Decrement(ref _subscriptions);
}
