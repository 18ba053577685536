namespace H3.Fx;

/// <summary>
/// An operator's reads of one source, within a map over a log. Events are named after the last item that the map has
/// taken, and one that was read ahead counts only when the operator takes it: a batch that is cut meanwhile lacks it.
/// </summary>
/// <param name="resumption">That of the map.</param>
/// <param name="owner">The operator.</param>
internal sealed class PendingRead(Resumption resumption, IMapOperator owner)
{
    private static readonly AsyncLocal<PendingRead?> Ambient = new();

    private readonly PendingRead? _outer = Current;
    private Action? _take;
    private long _takenEarly;

    /// <summary>The read that the caller is part of.</summary>
    public static PendingRead? Current { get => Ambient.Value; set => Ambient.Value = value; }

    public IMapOperator Owner => owner;

    /// <summary>Whether it draws on the log, and not on a source that was merged in.</summary>
    public bool IsOfLog { get; private set; }

    /// <summary>The operator's account, if it is the last in the map that holds items.</summary>
    public HoldingStep? HoldingStep { get; private set; }

    /// <summary>Completes when the map has been given all that it had before.</summary>
    public Task Replayed => IsOfLog ? resumption.Replay?.Given ?? Task.CompletedTask : Task.CompletedTask;

    /// <summary>Whether it is being given earlier items, of which time had brought out all.</summary>
    public bool IsTimedReplay => !Replayed.IsCompleted && resumption.IsTimed;

    public void NoteLog()
    {
        _outer?.NoteLog();
        IsOfLog = true;
        if (owner.Kind is StepKind.Batches or StepKind.Unknown && resumption.HoldingStep is null)
        {
            resumption.HoldingStep = HoldingStep = new(owner, resumption);
            HoldingStep.NoteTakenEarly(_takenEarly);
        }
    }

    /// <summary>The operator has taken an item, perhaps before it is known to be the holder.</summary>
    public void NoteTaken()
    {
        _takenEarly += HoldingStep is null ? 1 : 0;
        HoldingStep?.NoteTaken();
    }

    public void NoteTimed()
    {
        if (IsOfLog)
        {
            resumption.NoteTimed();
        }
    }

    public void NoteMerged() => resumption.NoteMerged(owner, IsOfLog);

    public void NotePipeline(MapStep step) => resumption.NotePipeline(step);

    public void Defer(Action take) => _take = take;

    public void Take()
    {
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
