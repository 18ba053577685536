using System.Collections.Concurrent;
using System.Diagnostics;

namespace H3.Fx.Testing;

/// <summary>
/// Tracks the threads that work on a plan besides the simulation's own. Each is seen as it enters and leaves the plan's
/// execution context, so it can be waited for however slow the machine is.
/// </summary>
internal sealed class ThreadTracker
{
    private static readonly AsyncLocal<ThreadTracker?> Current = new(change =>
    {
        change.PreviousValue?.OnContextSwitch(isInside: false);
        change.CurrentValue?.OnContextSwitch(isInside: true);
    });

    // There is no notification when a thread blocks, so its state is polled.
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(20);

    private readonly ConcurrentDictionary<Thread, bool> _inside = new(concurrencyLevel: 1, capacity: 4);
    private readonly VirtualTime _time;
    private int _switches;
    private bool _hasTimedOut;

    /// <summary>Watches whatever the calling flow starts from now on.</summary>
    public ThreadTracker(VirtualTime time) => (_time, Current.Value) = (time, this);

    public bool WereSeen => Volatile.Read(ref _switches) > 0;

    // One that is blocked may be waiting for the clock, as a producer does whose client has stalled.
    private bool IsAnyRunning =>
        _inside.Any(inside => !inside.Key.ThreadState.HasFlag(System.Threading.ThreadState.WaitSleepJoin));

    /// <summary>Waits until none is running or queued on the pool. False as soon as there is work to run.</summary>
    public bool TryWaitForIdle()
    {
        var start = Stopwatch.GetTimestamp();
        for (var switches = -1; !_hasTimedOut && switches != Volatile.Read(ref _switches);)
        {
            switches = Volatile.Read(ref _switches);
            var queued = WereSeen || ThreadPool.PendingWorkItemCount > 0 ? QueuePoolMarker() : Task.CompletedTask;
            while (!(_hasTimedOut = Stopwatch.GetElapsedTime(start) > Limit) && (!queued.IsCompleted || IsAnyRunning))
            {
                if (_time.WaitForWork(Poll))
                {
                    return false;
                }
            }
        }

        return !_time.WaitForWork(TimeSpan.Zero);
    }

    /// <summary>Queued work is invisible, but the pool starts it before a marker that is queued later.</summary>
    private Task QueuePoolMarker()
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

    private void OnContextSwitch(bool isInside)
    {
        if (_time.IsCurrent)
        {
            return;
        }

        Interlocked.Increment(ref _switches);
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
