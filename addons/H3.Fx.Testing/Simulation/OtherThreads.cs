using System.Collections.Concurrent;
using System.Diagnostics;

namespace H3.Fx.Testing;

/// <summary>
/// The threads that work on a plan beside the simulation's own. Each is seen as it takes on the plan's execution
/// context and as it drops it, so it can be waited for however slow the machine is.
/// </summary>
internal sealed class OtherThreads
{
    private static readonly AsyncLocal<OtherThreads?> Current = new(change =>
    {
        change.PreviousValue?.Note(isInside: false);
        change.CurrentValue?.Note(isInside: true);
    });

    // A thread tells nobody when it blocks.
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(20);

    private readonly ConcurrentDictionary<Thread, bool> _inside = new(concurrencyLevel: 1, capacity: 4);
    private readonly VirtualTime _time;
    private int _moves;
    private bool _areTireless;

    /// <summary>Watches whatever the calling flow starts from now on.</summary>
    public OtherThreads(VirtualTime time) => (_time, Current.Value) = (time, this);

    public bool WereSeen => Volatile.Read(ref _moves) > 0;

    // One that is blocked may be waiting for the clock, as a producer does whose client has stalled.
    private bool IsAnyRunning =>
        _inside.Any(inside => !inside.Key.ThreadState.HasFlag(System.Threading.ThreadState.WaitSleepJoin));

    /// <summary>Waits until none is running or queued on the pool. False as soon as there is work to run.</summary>
    public bool TrySettle()
    {
        var start = Stopwatch.GetTimestamp();
        for (var moves = -1; !_areTireless && moves != Volatile.Read(ref _moves);)
        {
            moves = Volatile.Read(ref _moves);
            var queued = WereSeen || ThreadPool.PendingWorkItemCount > 0 ? PassThroughPool() : Task.CompletedTask;
            while (!(_areTireless = Stopwatch.GetElapsedTime(start) > Limit) && (!queued.IsCompleted || IsAnyRunning))
            {
                if (_time.WaitForWork(Poll))
                {
                    return false;
                }
            }
        }

        return !_time.WaitForWork(TimeSpan.Zero);
    }

    /// <summary>Work that has not begun cannot be seen, but the pool takes it up before what is queued later.</summary>
    private Task PassThroughPool()
    {
        var passed = new TaskCompletionSource();
        ThreadPool.UnsafeQueueUserWorkItem(
            _ =>
            {
                passed.SetResult();
                _time.Wake();
            },
            null);
        return passed.Task;
    }

    private void Note(bool isInside)
    {
        if (_time.IsCurrent)
        {
            return;
        }

        Interlocked.Increment(ref _moves);
        if (isInside)
        {
            _inside[Thread.CurrentThread] = true;
        }
        else
        {
            _inside.TryRemove(Thread.CurrentThread, out _);
            _time.Wake();
        }
    }
}
