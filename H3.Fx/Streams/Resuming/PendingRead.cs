namespace H3.Fx;

/// <summary>
/// An operator's reads of one source, within a map over a log. Events are named after the last item that the map has
/// taken, and one that was read ahead counts only when the operator takes it: a batch that is cut meanwhile lacks it.
/// </summary>
/// <param name="resumption">The map's resumption.</param>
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
    public bool ReadsLog { get; private set; }

    /// <summary>The operator's tracker, if it is the last in the map that buffers items.</summary>
    public BufferingStep? BufferingStep { get; private set; }

    /// <summary>Completes when the map has been given all that it had before.</summary>
    public Task Replayed => ReadsLog ? resumption.Replay?.InputReplayed ?? Task.CompletedTask : Task.CompletedTask;

    /// <summary>Whether earlier items are being replayed to a map that timers had flushed.</summary>
    public bool IsTimedReplay => !Replayed.IsCompleted && resumption.IsTimed;

    public void MarkReadsLog()
    {
        _outer?.MarkReadsLog();
        ReadsLog = true;
        if (owner.Kind is StepKind.Batches or StepKind.Unknown && resumption.BufferingStep is null)
        {
            resumption.BufferingStep = BufferingStep = new(owner, resumption);
            BufferingStep.RecordEarlyItems(_takenEarly);
        }
    }

    /// <summary>The operator has taken an item, perhaps before it is known to be the buffering step.</summary>
    public void OnItemTaken()
    {
        _takenEarly += BufferingStep is null ? 1 : 0;
        BufferingStep?.OnItemTaken();
    }

    public void MarkTimed()
    {
        if (ReadsLog)
        {
            resumption.MarkTimed();
        }
    }

    public void OnMerged() => resumption.OnMerged(owner, ReadsLog);

    public void AddPipeline(MapStep step) => resumption.AddPipeline(step);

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
