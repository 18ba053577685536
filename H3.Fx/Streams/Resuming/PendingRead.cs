namespace H3.Fx;

/// <summary>
/// An operator's reads of one source, within a map over a log. Events are named after the last item that the map has
/// taken, and one that was read ahead counts only when the operator takes it: a batch that is cut meanwhile lacks it.
/// </summary>
/// <param name="resumption">That of the map.</param>
/// <param name="traits">Those of the operator.</param>
internal sealed class PendingRead(Resumption resumption, MapTraits traits)
{
    private static readonly AsyncLocal<PendingRead?> Ambient = new();

    private readonly PendingRead? _outer = Current;
    private Action? _take;

    /// <summary>The read that the caller is part of.</summary>
    public static PendingRead? Current { get => Ambient.Value; set => Ambient.Value = value; }

    public MapTraits Traits => traits;

    /// <summary>Whether it draws on the log, and not on a source that was merged in.</summary>
    public bool IsOfLog { get; private set; }

    /// <summary>How many items the operator has taken.</summary>
    public long Taken { get; private set; }

    /// <summary>How many of those its events may be made of.</summary>
    public long Used => Taken - (IsBehind ? 1 : 0);

    /// <summary>Whether the operator is giving what a timer made before the last item came.</summary>
    public bool IsBehind { get; set; }

    public bool HasEnded { get; private set; }

    /// <summary>Whether the item that was read is one that the operator had passed on to this client before.</summary>
    public bool IsSeen => resumption.HasPassed(this);

    /// <summary>Completes when the map has been given all that it had before.</summary>
    public Task Replayed => IsOfLog ? resumption.Replayed : Task.CompletedTask;

    /// <summary>Whether it is being given earlier items, of which time had brought out all.</summary>
    public bool IsTimedReplay => !Replayed.IsCompleted && resumption.IsTimed;

    public void NoteLog()
    {
        _outer?.NoteLog();
        IsOfLog = true;
        resumption.Holder ??= traits == MapTraits.None ? null : this;
    }

    public void NoteTimed(bool isLate = false)
    {
        if (IsOfLog)
        {
            resumption.NoteTimed(isLate);
        }
    }

    public void Defer(Action take) => _take = take;

    public void Take(bool isEnd = false)
    {
        (Taken, HasEnded) = (Taken + (isEnd ? 0 : 1), isEnd);
        if (Interlocked.Exchange(ref _take, null) is not { } take)
        {
            return;
        }

        if (_outer is null)
        {
            take();
        }
        else
        {
            _outer.Defer(take);
        }
    }
}
