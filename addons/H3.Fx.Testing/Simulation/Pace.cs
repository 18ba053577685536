namespace H3.Fx.Testing;

/// <summary>How much real time a plan gives to a handler's real timers and other threads.</summary>
/// <param name="Patience">How long a standstill with no cause is given to end by itself.</param>
internal sealed record Pace(TimeSpan Patience)
{
    /// <summary>How long such standstills may take in all before the client leaves.</summary>
    public TimeSpan Budget { get; init; } = TimeSpan.FromMilliseconds(200);

    /// <summary>Whether to allow for other threads from the start, and not only once one has been seen.</summary>
    public bool ExpectsThreads { get; init; }
}
