using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Sees that an item is sent although its source goes on to block its thread. One timer serves every stream, and runs
/// only while some have lately had an item, so a silent stream wakes nobody and a short one sets no timer.
/// </summary>
internal sealed class FlushTimer
{
    // Whole ticks of Linux's usual 4 ms clock. For any remainder, the runtime's timer thread wakes every millisecond.
    public static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(8);

    // By the real clock even under a fake one, which would otherwise hold items back until a test advanced it.
    private static readonly FlushTimer Real = new(TimeProvider.System);
    private static readonly ConditionalWeakTable<TimeProvider, FlushTimer> Simulated = [];

    private readonly ITimer _timer;
    private Pump? _watched;
    private int _isRunning;

    private FlushTimer(TimeProvider time)
    {
        // It outlives the request that happens to make it, and must not keep that one's context.
        using var suppressed = ExecutionContext.SuppressFlow();
        _timer = time.CreateTimer(
            static self => ((FlushTimer)self!).Tick(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    public static FlushTimer Of(HostContext host) =>
        host.IsSimulated ? Simulated.GetValue(host.Time, static time => new(time)) : Real;

    public void Watch(Pump pump)
    {
        Pump? first;
        do
        {
            pump.NextWatched = first = Volatile.Read(ref _watched);
        }
        while (Interlocked.CompareExchange(ref _watched, pump, first) != first);

        Start();
    }

    private void Start()
    {
        if (Volatile.Read(ref _isRunning) == 0 && Interlocked.Exchange(ref _isRunning, 1) == 0)
        {
            _timer.Change(Interval, Timeout.InfiniteTimeSpan);
        }
    }

    private void Tick()
    {
        for (var next = Interlocked.Exchange(ref _watched, null); next is { } pump;)
        {
            (next, pump.NextWatched) = (pump.NextWatched, null);
            if (pump.OnTick())
            {
                Watch(pump);
            }
        }

        Interlocked.Exchange(ref _isRunning, 0);
        if (Volatile.Read(ref _watched) is not null)
        {
            Start();
        }
    }
}
