using System.Diagnostics;

namespace H3.Fx.Testing;

/// <summary>
/// Drives a simulation. At each standstill it decides whether virtual time may jump, or whether the handler is waiting
/// for a real timer or another thread, which the clock must not outrun.
/// </summary>
internal sealed class Pacer(VirtualTime time, Trace trace, Pace pace, CancellationTokenSource leaving)
{
    /// <summary>When the client gives up on a response: after the longest plan's last step.</summary>
    public static readonly TimeSpan Horizon = TimeSpan.FromMinutes(20);

    private readonly OtherThreads _threads = new(time);
    private readonly Stopwatch _realWaiting = new();
    private readonly List<Task> _pauses = [];
    private Phase? _waitedOut;
    private bool _trustsTimers;

    private bool IsOver => trace is { IsServed: true, IsSourceReleased: true, ClientEnd: not ClientEnd.StillReading };

    private bool HasThreads => pace.ExpectsThreads || _threads.WereSeen;

    // Not before every jump of every plan: most handlers have no need of the pool, which other tests may keep busy.
    private bool MustSettle => _threads.WereSeen || (HasThreads && IsOver);

    private bool IsClientWaiting =>
        trace is { IsServed: false, ClientEnd: ClientEnd.StillReading } && !leaving.IsCancellationRequested;

    private bool IsOnlyTheEndLeft =>
        IsClientWaiting && !trace.Uses.IsEmpty && (trace.HasReadFailed || trace.Uses.All(use => use.IsFinished));

    private bool StaysOpen =>
        IsOnlyTheEndLeft && !trace.SourceThrew && (trace.Subject.MayStayOpen || trace.IsReadBy(Readers.Merge));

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

    // Nothing waits for heartbeats, nor for the lookout.
    private bool HasTimer => time.HasTimer(state => state is not (Pump or Lookout));

    private Phase Now => new(
        IsClientWaiting, IsOnlyTheEndLeft, trace.IsServed, trace.Uses.All(use => use.Token.IsCancellationRequested));

    private Cause Standstill =>
        IsOver || IsPaused || StaysOpen || _waitedOut == Now ? Cause.Known
        : !HasTimer ? Cause.Unknown
        : HasThreads && !_trustsTimers ? Cause.Doubtful
        : Cause.Known;

    /// <summary>A wait that is part of the plan, and so explains a standstill until it ends or is cancelled.</summary>
    public T Planned<T>(T pause) where T : Task
    {
        lock (_pauses)
        {
            _pauses.RemoveAll(earlier => earlier.IsCompleted);
            _pauses.Add(pause);
            return pause;
        }
    }

    public Task PauseAsync(TimeSpan duration, CancellationToken cancellationToken) =>
        Planned(Task.Delay(duration, time, cancellationToken));

    /// <summary>Lets real time pass, with work going on but the clock held still, until a condition is met.</summary>
    public Task<bool> HoldUntilAsync(Func<bool> condition)
    {
        // Off the caller's stack, which may be needed to meet it.
        var held = new TaskCompletionSource<bool>();
        time.Post(() =>
        {
            var left = pace.Patience * 0.75;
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
        var end = Horizon * 3;
        while (!hasCrashed())
        {
            if (time.TryRunWork() || TryWaitInRealTime() || (MustSettle && !_threads.TrySettle()))
            {
                continue;
            }

            if (IsOver)
            {
                break;
            }

            if (Standstill == Cause.Known && !time.TryFireTimer(end))
            {
                // A source that was started late needs time of its own to finish.
                var (isSourceWaiting, left) = (time.HasTimer(_ => true) && end < Horizon * 30, pace.Patience / 8);
                if (!isSourceWaiting && (_waitedOut == Now || !Wait(ref left, () => IsOver)))
                {
                    break;
                }

                end += Horizon * 3;
            }
        }

        trace.UsedThreads = _threads.WereSeen;
    }

    /// <summary>Gives a standstill whose cause is not known the time to end by itself. False if it is known.</summary>
    private bool TryWaitInRealTime()
    {
        var (cause, phase) = (Standstill, Now);
        if (cause == Cause.Known)
        {
            return false;
        }

        var left = cause == Cause.Doubtful ? pace.Patience / 20 : pace.Patience;
        _realWaiting.Start();
        var hasEnded = Wait(ref left, () => Standstill != cause || Now != phase);
        _realWaiting.Stop();
        if (!hasEnded && cause == Cause.Doubtful)
        {
            _trustsTimers = true;
        }
        else if (!hasEnded)
        {
            _waitedOut = phase;
            trace.DidHangAfterSource |= IsOnlyTheEndLeft && trace.IsClientEager;
            trace.StoodStill |= IsClientWaiting
                && trace is { IsClientEager: true, DidHangAfterSource: false, Subject.MayStayOpen: false };
            trace.WasCutShort |= trace.StoodStill;
        }
        else if (_realWaiting.Elapsed > pace.Budget)
        {
            trace.WasCutShort |= IsClientWaiting;
            leaving.Cancel();
        }

        return true;
    }

    /// <summary>
    /// Waits for work or a change. Time counts only while no other thread is busy, so load does not use it up.
    /// </summary>
    private bool Wait(ref TimeSpan left, Func<bool> hasChanged)
    {
        while (_threads.TrySettle() && !hasChanged())
        {
            if (left <= TimeSpan.Zero)
            {
                return false;
            }

            var (start, slice) = (Stopwatch.GetTimestamp(), pace.Patience / 20);
            time.WaitForWork(slice);
            left -= TimeSpan.FromTicks(Math.Min(slice.Ticks, Stopwatch.GetElapsedTime(start).Ticks));
        }

        return true;
    }

    private enum Cause
    {
        /// <summary>Only virtual time can end it, or real time has been tried.</summary>
        Known,

        /// <summary>A timer is set, but it may be a timeout on what another thread is about to do.</summary>
        Doubtful,

        /// <summary>The handler waits for a real timer or thread, or for ever.</summary>
        Unknown,
    }

    /// <summary>How far a request has come. Each phase has its own patience, so a hang spares the cleanup.</summary>
    private readonly record struct Phase(bool IsClientWaiting, bool IsOnlyTheEndLeft, bool IsServed, bool IsCancelled);
}
