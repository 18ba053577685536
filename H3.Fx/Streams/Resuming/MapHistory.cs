namespace H3.Fx;

/// <summary>
/// What a map has made, and where it must start again to make the same. Nothing shows what a map holds, so that place
/// moves on only where the map is known to hold nothing.
/// </summary>
/// <param name="start">Where the map began, if that is known yet.</param>
/// <param name="shape">The map.</param>
/// <param name="isOfTopic">Whether old items expire. A run keeps them all, so its map may as well start early.</param>
internal sealed class MapHistory(string? start, MapShape shape, bool isOfTopic)
{
    private bool _hasItems;
    private (Digest SinceOrigin, Digest SinceBase) _places;
    private (long? Taken, string? Position) _answered;

    /// <summary>The item after which the map began.</summary>
    public string? Origin { get; private set; } = start;

    /// <summary>The last item after which it held nothing.</summary>
    public string? Base
    {
        get => shape.IsUnknown ? Origin : field;
        set => (field, _places.SinceBase) = (value, value == field ? _places.SinceBase : default);
    } = start;

    /// <summary>How many events it has made since it began.</summary>
    public long Events { get; private set; }

    /// <summary>Of their bytes.</summary>
    public Digest Content { get; private set; }

    /// <summary>Of the items at which it made them.</summary>
    public Digest Places => _places.SinceOrigin;

    /// <summary>The same, as a run from <see cref="Base"/> should come to it.</summary>
    public Digest PlacesSinceBase => _places.SinceBase;

    /// <summary>
    /// Of both, since only the same bytes at the same items show that an unknown map holds what it did. What it puts
    /// first has no item in it, and may differ.
    /// </summary>
    public Digest Whole { get; private set; }

    /// <summary>Of the bytes of those that it has made of its last item or batch.</summary>
    public Digest LastAnswer { get; private set; }

    public void NoteItem(string position)
    {
        _hasItems = true;
        if (isOfTopic && !shape.MayHold && TopicPosition.Parse(position) is { } now)
        {
            Base = (now with { Number = now.Number - 1 }).ToString();
        }
    }

    public void NoteEvent() => Events++;

    public void NoteContent(in MadeEvent made, ReadOnlySpan<byte> bytes)
    {
        var (item, answered) = (made.Position == Origin ? null : made.Position, (made.Held?.Taken, made.Position));
        var (place, content) = (default(Digest).With(item), default(Digest).With(bytes));
        (_places, Content) = ((Places.With(place), PlacesSinceBase.With(place)), Content.With(content));
        Whole = Whole.With(item is null ? place : place.With(content));
        (_answered, LastAnswer) = (answered, (answered == _answered ? LastAnswer : default).With(content));
    }

    /// <summary>The map has made an event of an item, and asks for the next.</summary>
    public void NoteAnswered(string position)
    {
        if (isOfTopic)
        {
            Base = position;
        }
    }

    /// <summary>The client has been told where it stands, or been reset. A map that has items keeps them.</summary>
    public void NoteNotice(string position)
    {
        if (!_hasItems || !shape.MayHold)
        {
            (Origin, Base) = (position, position);
        }
    }
}
