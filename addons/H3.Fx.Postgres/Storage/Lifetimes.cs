namespace H3.Fx.Postgres;

/// <summary>How long topics are kept, as the database takes it: null is for ever.</summary>
internal static class Lifetimes
{
    // Only the periodic read renews a quiet topic, so one with subscribers has to outlive a few of them.
    private static readonly TimeSpan Shortest = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan Longest = TimeSpan.FromDays(365_000);

    public static TimeSpan? Exactly(TimeSpan lifetime) =>
        lifetime == Timeout.InfiniteTimeSpan || lifetime > Longest ? null : lifetime;

    /// <summary>What a topic must have left after any use.</summary>
    public static TimeSpan? Promised(TopicOptions options) =>
        Exactly(options.IdleTimeout) is var idle && idle < Shortest ? Shortest : idle;

    /// <summary>What a write gives it. That is more, so that few reads have to renew it.</summary>
    public static TimeSpan? Granted(TopicOptions options) => Promised(options) * 1.5;
}
