namespace H3.Fx;

/// <summary>The state of a resumption at the moment that an event came out of the last map.</summary>
/// <param name="Position">The last item that had been taken.</param>
internal readonly record struct MappedEvent(string? Position)
{
    /// <summary>Whether it comes from another source alone, which begins anew with each connection.</summary>
    public bool IsMergedIn { get; init; }

    /// <summary>Whether the client has it already.</summary>
    public bool IsRepeat { get; init; }

    /// <summary>Which event it is since that item.</summary>
    public int Count { get; init; }

    /// <summary>Which event it is since the map began.</summary>
    public long Number { get; init; }

    /// <summary>How often the map had asked for an item.</summary>
    public long Requests { get; init; }

    /// <summary>Whether the map made it before it asked for more.</summary>
    public bool IsImmediate { get; init; }

    /// <summary>Whether it made it while it waited for more.</summary>
    public bool IsTimed { get; init; }

    /// <summary>Where the map would have to start again to make it.</summary>
    public string? Base { get; init; }

    /// <summary>The state of the map's buffering step, if it has one.</summary>
    public BufferingState? Buffering { get; init; }
}
