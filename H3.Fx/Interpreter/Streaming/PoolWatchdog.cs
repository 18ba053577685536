namespace H3.Fx.Interpreter;

/// <summary>
/// Keeps streams prompt when their sources block the pool's threads. Two blocked sources on two cores would stop every
/// timer and socket write, and the pool by itself adds only a thread or two a second. While streams are open, this
/// thread looks for a pool that has work and finishes none, and adds up to one thread per stream.
/// </summary>
internal static class PoolWatchdog
{
    private const int MaxExtraThreads = 512;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(5);
    private static readonly SemaphoreSlim Needed = new(0);
    private static int _openStreams;
    private static int _isAsleep;

    static PoolWatchdog() => new Thread(Watch) { IsBackground = true, Name = "H3.Fx Watchdog" }.UnsafeStart();

    public static void StreamOpened()
    {
        Interlocked.Increment(ref _openStreams);
        if (Interlocked.Exchange(ref _isAsleep, 0) == 1)
        {
            Needed.Release();
        }
    }

    public static void StreamClosed() => Interlocked.Decrement(ref _openStreams);

    private static void Watch()
    {
        while (true)
        {
            var completed = ThreadPool.CompletedWorkItemCount;
            var hadWork = ThreadPool.PendingWorkItemCount > 0;
            var cpu = hadWork ? Environment.CpuUsage.TotalTime : default;
            Thread.Sleep(Interval);
            if (hadWork && completed == ThreadPool.CompletedWorkItemCount)
            {
                // Threads that sleep can all be made up for at once. Long work or a garbage collection stalls the pool
                // too, and there one more thread lets the short items by, where hundreds would only compete.
                var isBusy = Environment.CpuUsage.TotalTime - cpu > Interval / 4;
                AddThreads(isBusy ? 1 : ThreadPool.PendingWorkItemCount + 1);
            }

            SleepWhileNoStreamIsOpen();
        }
    }

    private static void SleepWhileNoStreamIsOpen()
    {
        Interlocked.Exchange(ref _isAsleep, 1);
        if (Volatile.Read(ref _openStreams) == 0 || Interlocked.Exchange(ref _isAsleep, 0) == 0)
        {
            Needed.Wait();
        }
    }

    // Raising the minimum raises the pool's goal at once. It is put straight back, so the pool may shrink again.
    private static void AddThreads(long count)
    {
        ThreadPool.GetMinThreads(out var least, out var leastIo);
        ThreadPool.GetMaxThreads(out var most, out _);
        ThreadPool.GetAvailableThreads(out var available, out _);
        var wanted = most - available + count;
        var allowed = least + Math.Min(Volatile.Read(ref _openStreams), MaxExtraThreads);
        var goal = (int)Math.Min(wanted, allowed);
        if (goal > least && ThreadPool.SetMinThreads(goal, leastIo))
        {
            ThreadPool.SetMinThreads(least, leastIo);
        }
    }
}
