namespace H3.Fx;

/// <summary>An event, and how things stood when it came out of the last map.</summary>
/// <param name="Position">The last item that had been taken.</param>
internal readonly record struct MadeEvent(string? Position)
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
    public long Asks { get; init; }

    /// <summary>Whether the map made it before it asked for more.</summary>
    public bool IsAnswer { get; init; }

    /// <summary>Whether it made it while it waited for more.</summary>
    public bool IsTimed { get; init; }

    /// <summary>Where it would have to start again.</summary>
    public string? Base { get; init; }

    /// <summary>That of the map's holder, if it has one.</summary>
    public HoldingState? Held { get; init; }
}
