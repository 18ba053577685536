namespace H3.Fx;

/// <summary>
/// Where a map must start again to give the same events. Nothing shows what a map holds, so that moves on only where
/// the map is known to hold nothing.
/// </summary>
/// <param name="start">Where the map began, if that is known yet.</param>
/// <param name="isOfTopic">Whether old items expire. A run keeps them all, so its map may as well start early.</param>
internal sealed class MapHistory(string? start, bool isOfTopic)
{
    private bool _hasItems;

    /// <summary>The item after which the map began.</summary>
    public string? Origin { get; private set; } = start;

    /// <summary>How many events it has made since.</summary>
    public long Total { get; set; }

    /// <summary>The last item after which it held nothing.</summary>
    public string? Base { get; set; } = start;

    public MapTraits Traits { get; set; }

    public bool MayHold => Traits.HasFlag(MapTraits.Groups);

    public bool SplitsGroups => Traits == (MapTraits.Groups | MapTraits.Splits);

    public bool IsUnknown => Traits == MapTraits.Unknown;

    public void NoteItem(string position)
    {
        _hasItems = true;
        if (isOfTopic && !MayHold && TopicPosition.Parse(position) is { } now)
        {
            Base = (now with { Number = now.Number - 1 }).ToString();
        }
    }

    /// <summary>The map has made an event of an item, and asks for the next.</summary>
    public void NoteAnswered(string position) => Base = isOfTopic && !IsUnknown ? position : Base;

    /// <summary>The client has been told where it stands, or been reset. A map that has items keeps them.</summary>
    public void NoteNotice(string position)
    {
        if (!_hasItems || !MayHold)
        {
            (Origin, Base) = (position, position);
        }
    }
}
