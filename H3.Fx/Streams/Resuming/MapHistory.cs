namespace H3.Fx;

/// <summary>
/// What a map has made, and where it must start again to make the same. Nothing shows what a map holds, so that place
/// moves on only where the map is known to hold nothing.
/// </summary>
/// <param name="start">Where the map began, if that is known yet.</param>
/// <param name="shape">The map.</param>
/// <param name="isTopic">Whether old items expire. A run keeps them all, so its map may as well start early.</param>
internal sealed class MapHistory(string? start, MapShape shape, bool isTopic)
{
    private bool _hasItems;
    private (Digest SinceOrigin, Digest SinceBase) _positions;
    private (long? Taken, string? Position) _lastInput;

    /// <summary>The item after which the map began.</summary>
    public string? Origin { get; private set; } = start;

    /// <summary>The last item after which it held nothing.</summary>
    public string? Base
    {
        get => shape.IsUnknown ? Origin : field;
        set => (field, _positions.SinceBase) = (value, value == field ? _positions.SinceBase : default);
    } = start;

    /// <summary>How many events it has made since it began.</summary>
    public long Events { get; private set; }

    /// <summary>A digest of those events' bytes.</summary>
    public Digest Content { get; private set; }

    /// <summary>A digest of the log positions at which it made them.</summary>
    public Digest Positions => _positions.SinceOrigin;

    /// <summary>The same, as a run from <see cref="Base"/> should come to it.</summary>
    public Digest PositionsSinceBase => _positions.SinceBase;

    /// <summary>
    /// A digest of bytes and positions, since only both show that an unknown map is in the same state. Events from
    /// before its first item may differ, so their bytes are left out.
    /// </summary>
    public Digest Combined { get; private set; }

    /// <summary>A digest of the events that it has made of its last item or batch.</summary>
    public Digest LastOutput { get; private set; }

    public void RecordItem(string position)
    {
        _hasItems = true;
        if (isTopic && !shape.MayHold && TopicPosition.Parse(position) is { } now)
        {
            Base = (now with { Number = now.Number - 1 }).ToString();
        }
    }

    public void RecordEvent() => Events++;

    public void RecordContent(in MappedEvent made, ReadOnlySpan<byte> bytes)
    {
        var (item, input) = (made.Position == Origin ? null : made.Position, (made.Buffering?.Taken, made.Position));
        var (place, content) = (default(Digest).With(item), default(Digest).With(bytes));
        (_positions, Content) = ((Positions.With(place), PositionsSinceBase.With(place)), Content.With(content));
        Combined = Combined.With(item is null ? place : place.With(content));
        (_lastInput, LastOutput) = (input, (input == _lastInput ? LastOutput : default).With(content));
    }

    /// <summary>The map has made an event of an item, and asks for the next.</summary>
    public void OnItemProcessed(string position)
    {
        if (isTopic)
        {
            Base = position;
        }
    }

    /// <summary>The client has been told where it stands, or been reset. A map that has items keeps them.</summary>
    public void RecordNotice(string position)
    {
        if (!_hasItems || !shape.MayHold)
        {
            (Origin, Base) = (position, position);
        }
    }
}
