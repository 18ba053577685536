using System.Diagnostics;

namespace H3.Fx.Testing;

/// <summary>
/// Drives a simulation. Whenever no work is ready, it decides whether virtual time may jump, or whether the handler is
/// waiting for a real timer or another thread, which the clock must not outrun.
/// </summary>
internal sealed class SimulationLoop(
    VirtualTime time, Trace trace, RealTimeLimits limits, CancellationTokenSource disconnect)
{
    /// <summary>When the client gives up on a response: after the longest plan's last step.</summary>
    public static readonly TimeSpan ClientTimeout = TimeSpan.FromMinutes(20);

    private readonly ThreadTracker _threads = new(time);
    private readonly Stopwatch _realWaiting = new();
    private readonly List<Task> _pauses = [];
    private Phase? _timedOutPhase;
    private bool _trustsTimers;

    private bool IsOver => trace is { IsServed: true, IsSourceReleased: true, ClientEnd: not ClientEnd.StillReading };

    private bool HasThreads => limits.ExpectsThreads || _threads.WereSeen;

    // Not before every jump of every plan: most handlers have no need of the pool, which other tests may keep busy.
    private bool MustWaitForThreads => _threads.WereSeen || (HasThreads && IsOver);

    private bool IsClientWaiting =>
        trace is { IsServed: false, ClientEnd: ClientEnd.StillReading } && !disconnect.IsCancellationRequested;

    private bool IsOnlyTheEndLeft =>
        IsClientWaiting && !trace.Uses.IsEmpty && (trace.HasReadFailed || trace.Uses.All(use => use.IsFinished));

    private bool StaysOpen =>
        IsOnlyTheEndLeft && !trace.SourceThrew && (trace.Subject.MayStayOpen || trace.IsReadBy(SourceReaders.Merge));

    private bool IsPaused
    {
        get
        {
            lock (_pauses)
            {
                return _pauses.Exists(pause => !pause.IsCompleted);
            }
        }
    }

    // Nothing waits for heartbeats, nor for the flush timer.
    private bool HasTimer => time.HasTimer(state => state is not (Pump or FlushTimer));

    private Phase CurrentPhase => new(
        IsClientWaiting, IsOnlyTheEndLeft, trace.IsServed, trace.Uses.All(use => use.Token.IsCancellationRequested));

    private StallCause CurrentStall =>
        IsOver || IsPaused || StaysOpen || _timedOutPhase == CurrentPhase ? StallCause.Known
        : !HasTimer ? StallCause.Unknown
        : HasThreads && !_trustsTimers ? StallCause.Ambiguous
        : StallCause.Known;

    /// <summary>
    /// Tracks a wait that is part of the plan, and so explains a stall until it ends or is cancelled.
    /// </summary>
    public T TrackPause<T>(T pause) where T : Task
    {
        lock (_pauses)
        {
            _pauses.RemoveAll(earlier => earlier.IsCompleted);
            _pauses.Add(pause);
            return pause;
        }
    }

    public Task PauseAsync(TimeSpan duration, CancellationToken cancellationToken) =>
        TrackPause(Task.Delay(duration, time, cancellationToken));

    /// <summary>Lets real time pass, with work going on but the clock held still, until a condition is met.</summary>
    public Task<bool> HoldUntilAsync(Func<bool> condition)
    {
        // Off the caller's stack, which may be needed to meet it.
        var held = new TaskCompletionSource<bool>();
        time.Post(() =>
        {
            var left = limits.StallTimeout * 0.75;
            while (time.TryRunWork() || (!condition() && Wait(ref left, condition)))
            {
                // Each turn has done its work in the condition.
            }

            held.SetResult(condition());
        });
        return held.Task;
    }

    public void RunToTheEnd(Func<bool> hasCrashed)
    {
        var end = ClientTimeout * 3;
        while (!hasCrashed())
        {
            if (time.TryRunWork() || TryWaitInRealTime() || (MustWaitForThreads && !_threads.TryWaitForIdle()))
            {
                continue;
            }

            if (IsOver)
            {
                break;
            }

            if (CurrentStall == StallCause.Known && !time.TryFireTimer(end))
            {
                // A source that was started late needs time of its own to finish.
                var (isSourceWaiting, left) =
                    (time.HasTimer(_ => true) && end < ClientTimeout * 30, limits.StallTimeout / 8);
                if (!isSourceWaiting && (_timedOutPhase == CurrentPhase || !Wait(ref left, () => IsOver)))
                {
                    break;
                }

                end += ClientTimeout * 3;
            }
        }

        trace.UsedThreads = _threads.WereSeen;
    }

    /// <summary>Waits in real time for an unexplained stall to end. False if its cause is known.</summary>
    private bool TryWaitInRealTime()
    {
        var (cause, phase) = (CurrentStall, CurrentPhase);
        if (cause == StallCause.Known)
        {
            return false;
        }

        var left = cause == StallCause.Ambiguous ? limits.StallTimeout / 20 : limits.StallTimeout;
        _realWaiting.Start();
        var hasEnded = Wait(ref left, () => CurrentStall != cause || CurrentPhase != phase);
        _realWaiting.Stop();
        if (!hasEnded && cause == StallCause.Ambiguous)
        {
            _trustsTimers = true;
        }
        else if (!hasEnded)
        {
            _timedOutPhase = phase;
            trace.DidHangAfterSource |= IsOnlyTheEndLeft && trace.IsClientEager;
            trace.HasStalled |= IsClientWaiting
                && trace is { IsClientEager: true, DidHangAfterSource: false, Subject.MayStayOpen: false };
            trace.WasCutShort |= trace.HasStalled;
        }
        else if (_realWaiting.Elapsed > limits.Budget)
        {
            trace.WasCutShort |= IsClientWaiting;
            disconnect.Cancel();
        }

        return true;
    }

    /// <summary>
    /// Waits for work or a change. Time counts only while no other thread is busy, so load does not use it up.
    /// </summary>
    private bool Wait(ref TimeSpan left, Func<bool> hasChanged)
    {
        while (_threads.TryWaitForIdle() && !hasChanged())
        {
            if (left <= TimeSpan.Zero)
            {
                return false;
            }

            var (start, slice) = (Stopwatch.GetTimestamp(), limits.StallTimeout / 20);
            time.WaitForWork(slice);
            left -= TimeSpan.FromTicks(Math.Min(slice.Ticks, Stopwatch.GetElapsedTime(start).Ticks));
        }

        return true;
    }

    private enum StallCause
    {
        /// <summary>Only virtual time can end it, or real time has been tried.</summary>
        Known,

        /// <summary>A timer is set, but it may be a timeout on what another thread is about to do.</summary>
        Ambiguous,

        /// <summary>The handler waits for a real timer or thread, or for ever.</summary>
        Unknown,
    }

    /// <summary>
    /// How far a request has come. Each phase has its own stall timeout, so cleanup still gets time after a hang.
    /// </summary>
    private readonly record struct Phase(bool IsClientWaiting, bool IsOnlyTheEndLeft, bool IsServed, bool IsCancelled);
}
