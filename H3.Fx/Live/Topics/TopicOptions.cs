using System.Text.Json;

namespace H3.Fx;

/// <summary>The bounds of a <see cref="Topic{T}"/>, or of each of several <see cref="Topics{T}"/>.</summary>
public sealed record TopicOptions
{
    /// <summary>How many messages are kept for clients that reconnect. The default is 1,000.</summary>
    public int Replay { get; init => field = (int)H3Options.RequireAtLeast(0, value); } = 1000;

    /// <summary>
    /// How much further than that a subscriber may fall behind before it is cut off. The default is 4,096.
    /// </summary>
    public int MaxLag { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 4096;

    /// <summary>The largest message, serialised. The default is 1 MiB.</summary>
    public int MaxMessageBytes { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 1 << 20;

    /// <summary>
    /// How much memory the messages of one topic may take, each at four times its size. The default is 256 MiB, or
    /// half the heap's limit if that is less.
    /// </summary>
    public long MaxRetainedBytes { get; init => field = H3Options.RequireAtLeast(1, value); } =
        H3Options.WithinHeap(256 << 20);

    /// <summary>How long a named topic with no subscriber and no message is kept. The default is 10 minutes.</summary>
    public TimeSpan IdleTimeout { get; init => field = H3Options.RequireDuration(value); } = TimeSpan.FromMinutes(10);

    /// <summary>
    /// How many named topics a process holds. The longest idle makes way first. The default is 10,000.
    /// </summary>
    public int MaxTopics { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 10_000;

    /// <summary>Where messages are kept so that several nodes share them, or null for this process alone.</summary>
    public TopicStore? Store { get; init; }

    /// <summary>What tells these topics from others in the <see cref="Store"/>.</summary>
    public string Name { get; init; } = "default";

    /// <summary>
    /// How values become JSON. A topic belongs to no app, so by default it has ASP.NET Core's defaults.
    /// </summary>
    public JsonSerializerOptions? Json { get; init; }

    /// <summary>The clock.</summary>
    public TimeProvider Time { get; init; } = TimeProvider.System;

    /// <summary>How many messages a store must keep: those to replay, and those that a subscriber may lag by.</summary>
    public long RetainedMessages => (long)Replay + MaxLag;

    internal LiveScheduler Scheduler { get; init; } = LiveScheduler.Default;
}
