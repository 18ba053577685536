namespace H3.Fx;

/// <summary>
/// Where a map must start again to give the same events. Nothing tells what a map holds, so a run's starts from its
/// first item. A topic keeps only so much, so its map starts some way back, after an item that it had answered.
/// </summary>
/// <param name="start">Where the map began, if that is known yet.</param>
/// <param name="replay">How many messages a topic keeps; null for a run.</param>
internal sealed class MapHistory(string? start, int? replay)
{
    private readonly Queue<TopicPosition> _answered = new();
    private object? _last;
    private object? _unanswered;
    private bool _isUneven;
    private bool? _isFilter;

    public string? Base { get; private set; } = start;

    /// <summary>The position before that of the last item.</summary>
    public string? Previous { get; private set; }

    /// <summary>Whether it has made other than one event of an item, and does not only pass items on.</summary>
    public bool MayHold => _isUneven && _isFilter is not true;

    /// <summary>The map holds nothing from before this position.</summary>
    public void StartAfter(string position)
    {
        Base = position;
        _answered.Clear();
    }

    public void NoteItem(string? previous, string position, object? data)
    {
        (Previous, _last) = (previous, data);
        if (replay is not { } kept || TopicPosition.Parse(position) is not { } now
            || TopicPosition.Parse(Base ?? position) is not { } start)
        {
            return;
        }

        // In steps, so that a short stream starts from its very beginning.
        var lookBack = Math.Max(1, kept / 20);
        var isDue = now.Number - start.Number > 2 * lookBack;
        while (isDue && _answered.TryPeek(out var point) && now.Number - point.Number >= lookBack)
        {
            start = _answered.Dequeue() is var next && next.Number > start.Number ? next : start;
        }

        // The other half of the window is for the time that the client is away.
        Base = (now with { Number = Math.Max(start.Number, now.Number - (kept / 2)) }).ToString();
    }

    /// <summary>The map has done with an item, and asks for the next.</summary>
    public void NoteDone(string position, bool isAnswered)
    {
        (_isUneven, _unanswered) = (_isUneven || !isAnswered, isAnswered ? null : _last);
        if (isAnswered && replay is not null && TopicPosition.Parse(position) is { } point)
        {
            _answered.Enqueue(point);
        }
    }

    /// <summary>A map that splits items may keep a rest, as of a line, although it answers every one.</summary>
    public void NoteUneven() => _isUneven = true;

    public void NoteEvent(object? data) =>
        _isFilter = _isFilter is not false && AreOne(data, _last) && !AreOne(data, _unanswered);

    private static bool AreOne(object? a, object? b) => a is ValueType ? a.Equals(b) : a is not null && a == b;
}
