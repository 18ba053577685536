using System.Text.RegularExpressions;

namespace H3.Fx.Client;

/// <summary>The last event id of a stream, and whether it can be resumed exactly from there.</summary>
internal sealed partial class ResumePosition(string? id)
{
    private string? _firstItemId;
    private string? _lastItemId;
    private string? _resumedAfter = id;
    private bool _anyItem;

    public string? Id { get; private set; } = id;

    /// <summary>False after an item that has no unique id.</summary>
    public bool IsKnown { get; private set; } = true;

    public void Resume() => _resumedAfter = Id;

    /// <summary>Records the id of a frame that is not an item. An empty id clears the last one.</summary>
    public void RecordId(string? id)
    {
        if (id is not null)
        {
            (Id, IsKnown) = (id, id != "" || !_anyItem);
        }
    }

    public void RecordItem(string? id)
    {
        // What a topic's map puts first on each connection has the id that the client came with.
        if (id is not null && id == _resumedAfter && TopicId().IsMatch(id))
        {
            return;
        }

        if (!string.IsNullOrEmpty(_resumedAfter) && id is not null && (id == _resumedAfter || id == _firstItemId))
        {
            throw new RemoteStreamException(
                RemoteStreamError.NotResumable,
                $"Asked to go on after the id {_resumedAfter}, the server sent {id} again. It ignores Last-Event-ID.");
        }

        // An id that two items share does not say which of them was the last.
        IsKnown = !string.IsNullOrEmpty(id) && id != _lastItemId;
        (Id, _lastItemId, _firstItemId) = (id ?? Id, id, _firstItemId ?? id);
        (_resumedAfter, _anyItem) = (null, true);
    }

    /// <summary>After a reset, old ids mean nothing.</summary>
    public void Reset() => (_firstItemId, _lastItemId, _resumedAfter) = (null, null, null);

    [GeneratedRegex("^[0-9a-f]{12}-[0-9]+(~|$)")]
    private static partial Regex TopicId();
}
