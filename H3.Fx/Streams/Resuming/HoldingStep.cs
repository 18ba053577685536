namespace H3.Fx;

/// <summary>
/// The account of a map's last <c>Batch</c> or <c>Through</c>. Time will not cut its items in the same way again, so a
/// client's place is found by how many it has taken.
/// </summary>
internal sealed class HoldingStep(IMapOperator owner, Resumption resumption)
{
    private string? _arrivedAt;
    private long _taken;
    private Digest _arrivals;
    private bool _isBusy = true;

    public IMapOperator Owner => owner;

    /// <summary>How things stood when it last gave something.</summary>
    public HoldingState State { get; private set; }

    /// <summary>Whether it has yet to take items that the client has had.</summary>
    public bool IsReplaying => _taken < Seen?.Taken;

    /// <summary>Whether the item that has come is to be dropped, since it has passed that on before.</summary>
    public bool Drops => IsReplaying && Seen is { Mode: ResumeMode.Buffer };

    /// <summary>Whether a batch must end here, for the client's last one to be made again.</summary>
    public bool MustCut =>
        Seen is { Mode: ResumeMode.Batch, Taken: { } end, Size: { } size } && (_taken == end || _taken == end - size);

    private ResumeId? Seen => resumption.Replay?.Seen;

    public void NoteArrival() => _arrivedAt = resumption.Position;

    public void NoteTaken()
    {
        (_taken, _arrivals) = (_taken + 1, _arrivals.With(_arrivedAt));
        resumption.Replay?.NoteTaken(_taken, _arrivedAt, _arrivals);
    }

    /// <summary>What came before the log was first read. An Rx buffer has it before it can be dropped.</summary>
    public void NoteTakenEarly(long count)
    {
        (_taken, State) = (count, State with { Lags = count > 0 && owner.Kind is not StepKind.Batches });
        resumption.Replay?.NoteTaken(count, resumption.Position, _arrivals);
    }

    public void NoteAsked() => _isBusy = true;

    /// <summary>It has given something, or has ended.</summary>
    public void NoteGiven(bool isEnd)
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
    public void NoteEvent() => State = State with { Events = State.Events + 1, Lags = State.Lags || _isBusy };
}

/// <summary>How far a map's last <c>Batch</c> or <c>Through</c> has come.</summary>
/// <param name="Taken">How many items it had taken when it last gave something.</param>
/// <param name="Size">How many of those it had taken since the time before.</param>
/// <param name="Arrivals">Of the log's items at which they came.</param>
/// <param name="Events">How many events the map has made since.</param>
/// <param name="HasEnded">Whether those come after the end of an Rx pipeline.</param>
/// <param name="Lags">
/// Whether its count cannot place the client, as when a later step has made an event while this one was waiting.
/// </param>
internal readonly record struct HoldingState(
    long Taken, long Size, Digest Arrivals, long Events, bool HasEnded, bool Lags);
