using System.Text.Json;

namespace H3.Fx;

/// <summary>The bounds of a <see cref="Presence{T}"/>, and its store. Give every node the same.</summary>
public sealed record PresenceOptions
{
    /// <summary>Where nodes tell each other who is there, or null for this process alone.</summary>
    public TopicStore? Store { get; init; }

    /// <summary>What tells this presence from others in the <see cref="Store"/>.</summary>
    public string Name { get; init; } = "default";

    /// <summary>How many keys a room holds. One more gets a 503. The default is 10,000.</summary>
    public int MaxMembers { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 10_000;

    /// <summary>How many rooms a process holds. One more gets a 503. The default is 10,000.</summary>
    public int MaxRooms { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 10_000;

    /// <summary>The largest value, serialised. A larger one gets a 413. The default is 1 KiB.</summary>
    public int MaxValueBytes { get; init => field = (int)H3Options.RequireAtLeast(1, value); } = 1024;

    /// <summary>How values are stored. By default, with ASP.NET Core's defaults.</summary>
    public JsonSerializerOptions? Json { get; init; }

    /// <summary>The clock.</summary>
    public TimeProvider Time { get; init; } = TimeProvider.System;

    internal LiveScheduler Scheduler { get; init; } = LiveScheduler.Default;
}
