namespace H3.Fx;

/// <summary>
/// Replays a map up to a client's last event: which events are repeats, and whether they were the same as before. A map
/// that goes by the time, or by anything but its items, may not come to the same point.
/// </summary>
internal sealed class Replay(ResumeId seen)
{
    /// <summary>How long a map is given to come to the same point.</summary>
    public static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(15);

    private readonly TaskCompletionSource _inputReplayed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _caughtUp = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _failed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Digest? _arrivals = seen.Taken > 0 ? null : default(Digest);
    private long _dropped;

    public ResumeId Seen => seen;

    /// <summary>Completes when the map has been given all that it had then.</summary>
    public Task InputReplayed => _inputReplayed.Task;

    /// <summary>Completes if it is plain that the map will not come to the same point.</summary>
    public Task Failed => _failed.Task;

    /// <summary>What later items wait for, so that they do not join a batch that is being made again.</summary>
    public Task? CatchingUp =>
        InputReplayed.IsCompleted && seen is { Mode: ResumeMode.Timed, Sent: > 0 } ? _caughtUp.Task : null;

    /// <summary>The map asks for the item after this one.</summary>
    public void OnItemRequested(string? position)
    {
        if (ResumeId.Order(position ?? "") >= ResumeId.Order(seen.Position))
        {
            _inputReplayed.TrySetResult();
        }
    }

    /// <summary>The buffering step has taken an item, which arrived when the log was at a position.</summary>
    public void OnItemTaken(long count, string? position, Digest arrivals)
    {
        _arrivals = count == seen.Taken ? arrivals : _arrivals;
        if (count <= seen.Taken && seen.Check is not null && ResumeId.Order(position!) > ResumeId.Order(seen.Position))
        {
            _failed.TrySetResult();
        }
    }

    /// <summary>Fails a replay by event count as soon as its last repeat shows a difference.</summary>
    public void CheckRepeats(MapHistory repeats)
    {
        if (seen.Mode is ResumeMode.Events && _dropped == seen.Sent && !WasExact(repeats))
        {
            _failed.TrySetResult();
        }
    }

    /// <summary>Releases whatever waits for the replay.</summary>
    public void End()
    {
        _inputReplayed.TrySetResult();
        _caughtUp.TrySetResult();
    }

    public bool IsRepeat(in MappedEvent made) => (seen.Mode, made.Buffering) switch
    {
        (ResumeMode.Position or ResumeMode.Timed, _) => IsRepeatByPosition(made),
        (ResumeMode.Events, _) => IsWithinSent(made.Number),

        // What the map puts first.
        (_, null) => made.Requests == 0,

        // An Rx buffer is not given those items, and may make empty lists meanwhile.
        (ResumeMode.Buffer, { } state) =>
            _arrivals is null || (state.HasEnded && state.Taken == seen.Taken && IsWithinSent(state.Events)),
        (_, { } state) => state.Taken < seen.Taken || (state.Taken == seen.Taken && IsWithinSent(state.Events)),
    };

    /// <summary>Whether the repeats, which have all come, were what the client has.</summary>
    public bool WasExact(MapHistory repeats) => seen.Mode switch
    {
        // The id does not say what was known of the map then.
        ResumeMode.Position or ResumeMode.Timed => seen.Check is not { } check
            || check == repeats.Combined || check == repeats.LastOutput || check == repeats.Positions,
        ResumeMode.Events => _dropped == seen.Sent && seen.Check == repeats.Content,
        _ => _dropped == seen.Sent && _arrivals is { } arrivals
            && (seen.Check is not { } check || check == arrivals || check == arrivals.With(repeats.LastOutput)),
    };

    private bool IsRepeatByPosition(in MappedEvent made)
    {
        var ahead = ResumeId.Order(made.Position!) - ResumeId.Order(seen.Position);
        return ahead < 0 || (ahead == 0 && (seen.Sent is null ? made.IsImmediate : IsWithinSent(made.Count)));
    }

    private bool IsWithinSent(long count)
    {
        if (count >= seen.Sent)
        {
            _caughtUp.TrySetResult();
        }

        _dropped = Math.Min(count, seen.Sent ?? 0);
        return count <= seen.Sent;
    }
}
