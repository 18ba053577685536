using System.Text.Json;

namespace H3.Fx;

/// <summary>The bounds of <see cref="Runs{T}"/>, and their store. Give every node the same.</summary>
public sealed record RunOptions
{
    /// <summary>Where runs are kept so that several nodes share them, or null for this process alone.</summary>
    public TopicStore? Store { get; init; }

    /// <summary>What tells these runs from others in the <see cref="Store"/>.</summary>
    public string Name { get; init; } = "default";

    /// <summary>How long a run can be read after its end. The default is an hour.</summary>
    public TimeSpan Retention { get; init => field = H3Options.RequireDuration(value); } = TimeSpan.FromHours(1);

    /// <summary>How long a run may take before it fails with a 504. The default is an hour.</summary>
    public TimeSpan MaxDuration { get; init => field = H3Options.RequireDuration(value); } = TimeSpan.FromHours(1);

    /// <summary>How many bytes a run may store before it fails with a 507. The default is 64 MiB.</summary>
    public long MaxBytes { get; init => field = H3Options.RequireAtLeast(1, value); } = 64 << 20;

    /// <summary>The largest item or input, serialised. A larger item fails its run. The default is 1 MiB.</summary>
    public int MaxItemBytes { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 1 << 20;

    /// <summary>How many runs one process produces at once. One more gets a 503. The default is 1,000.</summary>
    public int MaxRuns { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 1000;

    /// <summary>How often one run may be taken over, after which it is lost with its node. The default is 10.</summary>
    public int MaxTakeOvers { get; init => field = (int)H3Options.RequireAtLeast(0, value); } = 10;

    /// <summary>
    /// With no store, how many bytes all runs may take, ended ones too. Past it a new one gets a 503, and one that
    /// grows fails with a 507. The default is 512 MiB, or half the heap's limit if that is less.
    /// </summary>
    public long MaxBytesInMemory { get; init => field = H3Options.RequireAtLeast(1, value); } =
        H3Options.WithinHeap(512 << 20);

    /// <summary>How long producers and listeners wait for a store that is away. The default is a minute.</summary>
    public TimeSpan MaxOutage { get; init => field = H3Options.RequireDuration(value); } = TimeSpan.FromMinutes(1);

    /// <summary>
    /// How long a run goes on with no listener on any node before it is stopped. By default, for ever.
    /// </summary>
    public TimeSpan MaxUnheard { get; init => field = H3Options.RequireDuration(value); } = Timeout.InfiniteTimeSpan;

    /// <summary>
    /// How items become JSON. Runs belong to no app, so by default they have ASP.NET Core's defaults.
    /// </summary>
    public JsonSerializerOptions? Json { get; init; }

    /// <summary>The clock.</summary>
    public TimeProvider Time { get; init; } = TimeProvider.System;

    internal LiveScheduler Scheduler { get; init; } = LiveScheduler.Default;
}
