namespace H3.Fx.Testing;

/// <summary>How much real time a plan gives to a handler's real timers and other threads.</summary>
/// <param name="StallTimeout">How long to wait for an unexplained stall to end.</param>
internal sealed record RealTimeLimits(TimeSpan StallTimeout)
{
    /// <summary>The total time that such stalls may take before the client disconnects.</summary>
    public TimeSpan Budget { get; init; } = TimeSpan.FromMilliseconds(200);

    /// <summary>Whether to allow for other threads from the start, and not only once one has been seen.</summary>
    public bool ExpectsThreads { get; init; }
}
