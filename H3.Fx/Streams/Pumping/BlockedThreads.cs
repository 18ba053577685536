namespace H3.Fx;

/// <summary>
/// Counts the threads that wait for a client inside users' code, and cannot be made to queue: one that subscribes to an
/// observable, and one of the pool's that writes synchronously.
/// </summary>
internal static class BlockedThreads
{
    private static readonly Lock PoolGate = new();
    private static int _count;

    /// <summary>The bound for the request that the caller works for.</summary>
    public static int Limit => AmbientRequest.Current?.Options.MaxSourceThreads ?? ThreadLimit.ForSources;

    /// <exception cref="HttpException">There are too many (503).</exception>
    public static void Enter()
    {
        if (Interlocked.Increment(ref _count) > Limit)
        {
            Leave();
            throw Exhausted(null);
        }
    }

    public static void Leave() => Interlocked.Decrement(ref _count);

    public static HttpException Exhausted(Exception? cause) => new(
        503,
        "The server is busy.",
        innerException: cause ?? new InvalidOperationException(
            "All of MaxSourceThreads are waiting for slow clients."));

    /// <summary>
    /// Blocks until a task has ended. The pool replaces a thread that does so only slowly, and stalls every request
    /// meanwhile, so its minimum is one higher for as long as this lasts.
    /// </summary>
    public static void Wait(Task task)
    {
        if (task.IsCompleted || !Thread.CurrentThread.IsThreadPoolThread)
        {
            task.GetAwaiter().GetResult();
            return;
        }

        Enter();
        var isReplaced = TryChangePool(+1);
        try
        {
            task.GetAwaiter().GetResult();
        }
        finally
        {
            _ = isReplaced && TryChangePool(-1);
            Leave();
        }
    }

    private static bool TryChangePool(int by)
    {
        lock (PoolGate)
        {
            ThreadPool.GetMinThreads(out var workers, out var ports);
            return ThreadPool.SetMinThreads(workers + by, ports);
        }
    }
}
