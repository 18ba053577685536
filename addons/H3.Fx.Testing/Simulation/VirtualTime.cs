using System.IO.Pipelines;

namespace H3.Fx.Testing;

/// <summary>
/// A clock and a scheduler on one thread. Work runs in the order it was posted, and time jumps to the next timer
/// only when there is none, so a run takes no real time and repeats exactly. Other threads may post and set timers.
/// </summary>
internal sealed class VirtualTime : TimeProvider
{
    private static readonly DateTimeOffset Epoch = new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private readonly object _gate = new();
    private readonly Queue<Action> _ready = new();
    private readonly List<VirtualTimer> _timers = [];
    private readonly int _thread = Environment.CurrentManagedThreadId;
    private long _ticks;
    private bool _isWoken;

    public VirtualTime() => (Context, Pipes) = (new PostingContext(this), new PostingScheduler(this));

    public SynchronizationContext Context { get; }

    public PipeScheduler Pipes { get; }

    public TimeSpan Now => new(Volatile.Read(ref _ticks));

    public bool IsCurrent => Environment.CurrentManagedThreadId == _thread;

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override long GetTimestamp() => Now.Ticks;

    public override DateTimeOffset GetUtcNow() => Epoch + Now;

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period) =>
        Set(new(this, () => callback(state), state), dueTime, period);

    /// <summary>Schedules a part of the plan itself, which nothing under test is waiting for.</summary>
    public void After(TimeSpan delay, Action action) => Set(new(this, action, this), delay, Timeout.InfiniteTimeSpan);

    public void Post(Action work)
    {
        lock (_gate)
        {
            _ready.Enqueue(work);
            Monitor.Pulse(_gate);
        }
    }

    /// <summary>Whether some timer is set whose state meets a condition.</summary>
    public bool HasTimer(Func<object?, bool> condition)
    {
        lock (_gate)
        {
            return _timers.Exists(timer => timer.State != this && condition(timer.State));
        }
    }

    /// <summary>Ends the present or the next <see cref="WaitForWork"/> early.</summary>
    public void Wake()
    {
        lock (_gate)
        {
            _isWoken = true;
            Monitor.Pulse(_gate);
        }
    }

    /// <summary>Whether there is work, after waiting up to that long in real time for another thread.</summary>
    public bool WaitForWork(TimeSpan limit)
    {
        lock (_gate)
        {
            if (_ready.Count == 0 && !_isWoken && limit > TimeSpan.Zero)
            {
                Monitor.Wait(_gate, limit);
            }

            _isWoken = false;
            return _ready.Count > 0;
        }
    }

    public bool TryRunWork()
    {
        Action? work;
        lock (_gate)
        {
            _ready.TryDequeue(out work);
        }

        work?.Invoke();
        return work is not null;
    }

    /// <summary>Jumps to the next timer and fires it, or else jumps to the limit and gives false.</summary>
    public bool TryFireTimer(TimeSpan limit)
    {
        VirtualTimer? next;
        lock (_gate)
        {
            next = _timers.MinBy(timer => timer.Due) is { } first && first.Due <= limit ? first : null;
            _ticks = Math.Max(_ticks, (next?.Due ?? limit).Ticks);
            next?.Change(next.Period > TimeSpan.Zero ? next.Period : Timeout.InfiniteTimeSpan, next.Period);
        }

        next?.Fire();
        return next is not null;
    }

    /// <summary>Keeps the caller's stack where it is while all else goes on, as a blocked thread would.</summary>
    public void Block(TimeSpan duration)
    {
        var until = Now + duration;
        while (TryRunWork() || TryFireTimer(until))
        {
            // Each turn has done its work in the condition.
        }
    }

    private static VirtualTimer Set(VirtualTimer timer, TimeSpan dueTime, TimeSpan period)
    {
        timer.Change(dueTime, period);
        return timer;
    }

    private sealed class VirtualTimer(VirtualTime time, Action fire, object? state) : ITimer
    {
        private bool _isDisposed;

        public object? State => state;

        public Action Fire => fire;

        public TimeSpan Due { get; private set; }

        public TimeSpan Period { get; private set; }

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            lock (time._gate)
            {
                time._timers.Remove(this);
                if (!_isDisposed && dueTime != Timeout.InfiniteTimeSpan)
                {
                    (Due, Period) = (time.Now + dueTime, period);
                    time._timers.Add(this);
                }
            }

            if (!time.IsCurrent)
            {
                time.Post(static () => { });
            }

            return !_isDisposed;
        }

        public void Dispose()
        {
            _isDisposed = true;
            Change(Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        }

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }

    private sealed class PostingContext(VirtualTime time) : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object? state) => time.Post(() => d(state));

        public override SynchronizationContext CreateCopy() => this;
    }

    private sealed class PostingScheduler(VirtualTime time) : PipeScheduler
    {
        public override void Schedule(Action<object?> action, object? state) => time.Post(() => action(state));
    }
}
