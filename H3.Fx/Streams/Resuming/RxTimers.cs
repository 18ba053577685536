namespace H3.Fx;

/// <summary>
/// Tells what an Rx pipeline in a map gives for an item from what its timers give, which comes on another thread.
/// </summary>
internal sealed class RxTimers(PendingRead read)
{
    // What it gives as it is subscribed to is no timer's either.
    private volatile int _feeder = Environment.CurrentManagedThreadId;
    private object? _observer;

    /// <summary>
    /// The lock under which a buffer takes items and gives them up. Without it, nothing says whether what a timer gave
    /// has the item that came just then. Rx keeps it private, so a pipeline in which it is not found counts as unknown.
    /// </summary>
    public object? Gate { get; private set; }

    public void NoteObserver(object observer) => _observer = observer;

    public void NoteSubscribed(object input, object output)
    {
        var step = MapOperators.StepOf(read.Owner, input, output);
        Gate = step.Operation is StepKind.Buffers ? GateAfter(_observer) : null;
        read.NotePipeline(
            step.Operation is StepKind.Buffers && Gate is null ? step with { Operation = StepKind.Unknown } : step);
        _feeder = 0;
    }

    public void NoteOutput()
    {
        if (Environment.CurrentManagedThreadId != _feeder)
        {
            read.NoteTimed();
        }
    }

    public void BeginFeed() => _feeder = Environment.CurrentManagedThreadId;

    public void EndFeed() => _feeder = 0;

    private static object? GateAfter(object? observer) => observer is null ? null
        : FieldOf(observer, "_gate") is { } gate ? gate.GetType() == typeof(object) ? gate : null
        : GateAfter(FieldOf(observer, "_observer"));

    private static object? FieldOf(object owner, string name) =>
        InstanceFields.Named(owner.GetType(), name)?.GetValue(owner);
}
