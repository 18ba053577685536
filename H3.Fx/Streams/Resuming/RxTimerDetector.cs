namespace H3.Fx;

/// <summary>
/// Detects output that an Rx pipeline in a map produces on a timer, by its coming on another thread than the items.
/// </summary>
internal sealed class RxTimerDetector(PendingRead read)
{
    // Starts as this thread, since output during Subscribe is not from a timer either.
    private volatile int _feedingThread = Environment.CurrentManagedThreadId;
    private object? _observer;

    /// <summary>
    /// The lock under which a buffer takes items and gives them up. Without it, nothing says whether what a timer gave
    /// has the item that came just then. Rx keeps it private, so a pipeline in which it is not found counts as unknown.
    /// </summary>
    public object? Gate { get; private set; }

    public void SetObserver(object observer) => _observer = observer;

    public void OnSubscribed(object input, object output)
    {
        var step = MapOperators.StepOf(read.Owner, input, output);
        Gate = step.Operation is StepKind.Buffers ? GateAfter(_observer) : null;
        read.AddPipeline(
            step.Operation is StepKind.Buffers && Gate is null ? step with { Operation = StepKind.Unknown } : step);
        _feedingThread = 0;
    }

    public void OnOutput()
    {
        if (Environment.CurrentManagedThreadId != _feedingThread)
        {
            read.MarkTimed();
        }
    }

    public void BeginFeed() => _feedingThread = Environment.CurrentManagedThreadId;

    public void EndFeed() => _feedingThread = 0;

    private static object? GateAfter(object? observer) => observer is null ? null
        : FieldOf(observer, "_gate") is { } gate ? gate.GetType() == typeof(object) ? gate : null
        : GateAfter(FieldOf(observer, "_observer"));

    private static object? FieldOf(object owner, string name) =>
        InstanceFields.Named(owner.GetType(), name)?.GetValue(owner);
}
