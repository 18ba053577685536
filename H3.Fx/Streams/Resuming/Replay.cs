namespace H3.Fx;

/// <summary>
/// A map's way back to a client's last event: which events are repeats, and whether they were the same as before. A map
/// that goes by the time, or by anything but its items, may not come to the same point.
/// </summary>
internal sealed class Replay(ResumeId seen)
{
    /// <summary>How long a map is given to come to the same point.</summary>
    public static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(15);

    private readonly TaskCompletionSource _given = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _caughtUp = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _failed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Digest? _arrivals = seen.Taken > 0 ? null : default(Digest);
    private long _dropped;

    public ResumeId Seen => seen;

    /// <summary>Completes when the map has been given all that it had then.</summary>
    public Task Given => _given.Task;

    /// <summary>Completes if it is plain that the map will not come to the same point.</summary>
    public Task Failed => _failed.Task;

    /// <summary>What later items wait for, so that they do not join a batch that is being made again.</summary>
    public Task? CatchingUp =>
        Given.IsCompleted && seen is { Mode: ResumeMode.Timed, Sent: > 0 } ? _caughtUp.Task : null;

    /// <summary>The map asks for the item after this one.</summary>
    public void NoteAsk(string? position)
    {
        if (ResumeId.Order(position ?? "") >= ResumeId.Order(seen.Position))
        {
            _given.TrySetResult();
        }
    }

    /// <summary>The map's holder has taken an item, which came when the log had been read up to a position.</summary>
    public void NoteTaken(long count, string? position, Digest arrivals)
    {
        _arrivals = count == seen.Taken ? arrivals : _arrivals;
        if (count <= seen.Taken && seen.Check is not null && ResumeId.Order(position!) > ResumeId.Order(seen.Position))
        {
            _failed.TrySetResult();
        }
    }

    /// <summary>A map that is resumed by its count has its answer with the last repeat.</summary>
    public void NoteRepeats(MapHistory repeats)
    {
        if (seen.Mode is ResumeMode.Events && _dropped == seen.Sent && !WasExact(repeats))
        {
            _failed.TrySetResult();
        }
    }

    /// <summary>Lets go whatever waits for it.</summary>
    public void End()
    {
        _given.TrySetResult();
        _caughtUp.TrySetResult();
    }

    public bool IsRepeat(in MadeEvent made) => (seen.Mode, made.Held) switch
    {
        (ResumeMode.Position or ResumeMode.Timed, _) => IsRepeatByPosition(made),
        (ResumeMode.Events, _) => IsWithinSent(made.Number),

        // What the map puts first.
        (_, null) => made.Asks == 0,

        // An Rx buffer is not given those items, and may make empty lists meanwhile.
        (ResumeMode.Buffer, { } held) =>
            _arrivals is null || (held.HasEnded && held.Taken == seen.Taken && IsWithinSent(held.Events)),
        (_, { } held) => held.Taken < seen.Taken || (held.Taken == seen.Taken && IsWithinSent(held.Events)),
    };

    /// <summary>Whether the repeats, which have all come, were what the client has.</summary>
    public bool WasExact(MapHistory repeats) => seen.Mode switch
    {
        // The id does not say what was known of the map then.
        ResumeMode.Position or ResumeMode.Timed => seen.Check is not { } check
            || check == repeats.Whole || check == repeats.LastAnswer || check == repeats.Places,
        ResumeMode.Events => _dropped == seen.Sent && seen.Check == repeats.Content,
        _ => _dropped == seen.Sent && _arrivals is { } arrivals
            && (seen.Check is not { } check || check == arrivals || check == arrivals.With(repeats.LastAnswer)),
    };

    private bool IsRepeatByPosition(in MadeEvent made)
    {
        var ahead = ResumeId.Order(made.Position!) - ResumeId.Order(seen.Position);
        return ahead < 0 || (ahead == 0 && (seen.Sent is null ? made.IsAnswer : IsWithinSent(made.Count)));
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
