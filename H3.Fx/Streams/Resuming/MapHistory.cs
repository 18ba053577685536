using System.Numerics;

namespace H3.Fx;

/// <summary>
/// Where a map must start again to give the same events. Nothing tells what a map holds, so a run's starts from its
/// first item. A topic keeps only so much, so its map starts some way back, after an item that it had answered.
/// </summary>
/// <param name="start">Where the map began, if that is known yet.</param>
/// <param name="replay">How many messages a topic keeps; null for a run.</param>
/// <param name="isGuess">Whether the client's first map began before that.</param>
internal sealed class MapHistory(string? start, int? replay, bool isGuess)
{
    private readonly Queue<TopicPosition> _answered = new();
    private (string? Position, uint Checksum) _lastEvent;

    public string? Base { get; private set; } = start;

    /// <summary>Whether a map that starts there may lack something from earlier items.</summary>
    public bool IsGuess { get; private set; } = isGuess;

    public MapTraits Traits { get; set; }

    public bool MayHold => Traits == MapTraits.Holds;

    /// <summary>The map holds nothing from before this position.</summary>
    public void StartAfter(string position)
    {
        (Base, IsGuess) = (position, false);
        _answered.Clear();
    }

    public void NoteItem(string position)
    {
        if (replay is not { } kept || TopicPosition.Parse(position) is not { } now
            || TopicPosition.Parse(Base ?? position) is not { } start)
        {
            return;
        }

        if (!MayHold)
        {
            StartAfter((now with { Number = now.Number - 1 }).ToString());
            return;
        }

        // In steps, so that a short stream starts from its very beginning. The first event after a fresh start may be
        // wrong, so two more are kept.
        var (lookBack, next) = (Math.Max(1, kept / 4), start.Number);
        var isDue = now.Number - start.Number > 2 * lookBack;
        while (isDue && _answered.Count > 2 && now.Number - _answered.Peek().Number >= lookBack)
        {
            next = Math.Max(next, _answered.Dequeue().Number);
        }

        // The last quarter of the window is for the time that the client is away. But only an event that is made
        // again shows that the map holds nothing older, so the last one stays in reach.
        var lastEvent = TopicPosition.Parse(_lastEvent.Position ?? "")?.Number ?? start.Number;
        next = Math.Max(next, Math.Min(now.Number - (kept - lookBack), lastEvent - 1));
        (Base, IsGuess) = ((now with { Number = next }).ToString(), IsGuess || next != start.Number);
    }

    /// <summary>The map has made an event of an item, and asks for the next.</summary>
    public void NoteAnswered(string position)
    {
        if (replay is not null && TopicPosition.Parse(position) is { } point)
        {
            _answered.Enqueue(point);
        }
    }

    public void NoteEvent(string? position, ReadOnlySpan<byte> bytes)
    {
        var checksum = uint.MaxValue;
        foreach (var one in replay is not null && MayHold ? bytes : [])
        {
            checksum = BitOperations.Crc32C(checksum, one);
        }

        _lastEvent = (position, checksum);
    }

    /// <summary>That of the last event, or zero if there has been none since a position.</summary>
    public uint ChecksumSince(string position) =>
        ResumeId.Order(_lastEvent.Position ?? "") > ResumeId.Order(position) ? _lastEvent.Checksum : 0;
}
