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
    private bool _isSuspect;
    private bool? _isFilter;

    public string? Base { get; private set; } = start;

    /// <summary>Whether it has given a sign that it keeps something, and does not only pass items on.</summary>
    public bool MayHold => _isSuspect && _isFilter is not true;

    /// <summary>The map holds nothing from before this position.</summary>
    public void StartAfter(string position)
    {
        Base = position;
        _answered.Clear();
    }

    public void NoteItem(string position, object? data)
    {
        _last = data;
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
        (_isSuspect, _unanswered) = (_isSuspect || !isAnswered, isAnswered ? null : _last);
        if (isAnswered && replay is not null && TopicPosition.Parse(position) is { } point)
        {
            _answered.Enqueue(point);
        }
    }

    /// <summary>It may keep something although it answers every item, such as the rest of a line.</summary>
    public void Suspect() => _isSuspect = true;

    public void NoteEvent(object? data) =>
        _isFilter = _isFilter is not false && AreOne(data, _last) && !AreOne(data, _unanswered);

    private static bool AreOne(object? a, object? b) => a is ValueType ? a.Equals(b) : a is not null && a == b;
}
