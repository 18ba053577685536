namespace H3.Fx;

/// <summary>
/// Tracks a map's last <c>Batch</c> or <c>Through</c>. Timers will not group its items in the same way again, so a
/// client's place is found by how many items it has taken.
/// </summary>
internal sealed class BufferingStep(IMapOperator owner, Resumption resumption)
{
    private string? _arrivedAt;
    private long _taken;
    private Digest _arrivals;
    private bool _isBusy = true;

    public IMapOperator Owner => owner;

    /// <summary>Its state at its last output.</summary>
    public BufferingState State { get; private set; }

    /// <summary>Whether it has yet to take items that the client has had.</summary>
    public bool IsReplaying => _taken < Seen?.Taken;

    /// <summary>Whether the item that has come is to be dropped, since it has passed that on before.</summary>
    public bool ShouldDrop => IsReplaying && Seen is { Mode: ResumeMode.Buffer };

    /// <summary>Whether a batch must end here, for the client's last one to be made again.</summary>
    public bool MustEndBatch =>
        Seen is { Mode: ResumeMode.Batch, Taken: { } end, Size: { } size } && (_taken == end || _taken == end - size);

    private ResumeId? Seen => resumption.Replay?.Seen;

    public void OnItemArrived() => _arrivedAt = resumption.Position;

    public void OnItemTaken()
    {
        (_taken, _arrivals) = (_taken + 1, _arrivals.With(_arrivedAt));
        resumption.Replay?.OnItemTaken(_taken, _arrivedAt, _arrivals);
    }

    /// <summary>Counts items taken before the log was first read. An Rx buffer gets those too early to drop.</summary>
    public void RecordEarlyItems(long count)
    {
        (_taken, State) = (count, State with { IsUnreliable = count > 0 && owner.Kind is not StepKind.Batches });
        resumption.Replay?.OnItemTaken(count, resumption.Position, _arrivals);
    }

    public void OnOutputRequested() => _isBusy = true;

    /// <summary>It has produced an output, or has ended.</summary>
    public void OnOutput(bool isEnd)
    {
        _isBusy = false;
        State = (isEnd, owner.Kind) switch
        {
            (true, StepKind.Batches) => State,
            _ => State with
            {
                Taken = _taken,
                Size = _taken - State.Taken,
                Arrivals = _arrivals,
                Events = 0,
                HasEnded = isEnd,
            },
        };
    }

    /// <summary>An event has come out of the map.</summary>
    public void RecordEvent() =>
        State = State with { Events = State.Events + 1, IsUnreliable = State.IsUnreliable || _isBusy };
}

/// <summary>How far a map's last <c>Batch</c> or <c>Through</c> has come.</summary>
/// <param name="Taken">How many items it had taken at its last output.</param>
/// <param name="Size">How many of those it had taken since the output before.</param>
/// <param name="Arrivals">A digest of the log positions at which they arrived.</param>
/// <param name="Events">How many events the map has made since.</param>
/// <param name="HasEnded">Whether those come after the end of an Rx pipeline.</param>
/// <param name="IsUnreliable">
/// Whether its count cannot place the client, as when a later step has made an event while this one was waiting.
/// </param>
internal readonly record struct BufferingState(
    long Taken, long Size, Digest Arrivals, long Events, bool HasEnded, bool IsUnreliable);
