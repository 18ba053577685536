using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Threads for sources that may block. On the pool, a few of those would stop every timer and socket write, since the
/// pool adds only a thread or two a second, and its settings are the host's. A source has such a thread only until it
/// next waits. Past the bound, or when the system has no more, sources queue for one.
/// </summary>
internal static class SourceThreads
{
    /// <summary>After this many runs of reads without blocking, a route's sources stay on the pool.</summary>
    public const int Probation = 100;

    private const int SlowReadMilliseconds = 20;

    private static readonly TimeSpan IdleLife = TimeSpan.FromSeconds(10);
    private static readonly object Gate = new();
    private static readonly Queue<Action> Work = new();
    private static int _threads;
    private static int _idle;

    /// <summary>A route's sources are read on these threads until they have shown that they do not block.</summary>
    public static bool Suspects(Exchange exchange) =>
        !exchange.Host.IsSimulated && exchange.Endpoint is not { CalmReads: >= Probation };

    /// <summary>Whether a call that began at a tick count has held its thread for too long.</summary>
    public static bool HasBlockedSince(long began) => Environment.TickCount64 - began > SlowReadMilliseconds;

    /// <summary>
    /// Continues on another stack: one of these threads, or else the pool's or the current context's.
    /// </summary>
    public static Hop Move(bool isSuspect) => new(isSuspect);

    /// <summary>Runs work after all that is queued now.</summary>
    public static void Queue(IThreadPoolWorkItem work)
    {
        if (SynchronizationContext.Current is { } context)
        {
            context.Post(static work => ((IThreadPoolWorkItem)work!).Execute(), work);
        }
        else
        {
            ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal: false);
        }
    }

    private static bool TryRun(Action work)
    {
        lock (Gate)
        {
            if (_idle > Work.Count || _threads >= BlockedThreads.Limit)
            {
                Work.Enqueue(work);
                Monitor.Pulse(Gate);
                return true;
            }

            _threads++;
        }

        try
        {
            new Thread(Run) { IsBackground = true, Name = "H3.Fx Source" }.UnsafeStart(new StrongBox<Action?>(work));
            return true;
        }
        catch (Exception exception) when (exception is OutOfMemoryException or ThreadStartException)
        {
            lock (Gate)
            {
                // With no thread at all to queue for, only the pool is left.
                if (--_threads > 0)
                {
                    Work.Enqueue(work);
                    Monitor.Pulse(Gate);
                }

                return _threads > 0;
            }
        }
    }

    private static void Run(object? first)
    {
        var next = (StrongBox<Action?>)first!;
        while (RunOne(next))
        {
            // Each turn has done its work in the condition, whose frame then no longer holds on to it.
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool RunOne(StrongBox<Action?> next)
    {
        Interlocked.Exchange(ref next.Value, null)!();
        lock (Gate)
        {
            _idle++;
            while (Work.Count == 0 && Monitor.Wait(Gate, IdleLife))
            {
                // Another thread has taken the work that woke this one.
            }

            _idle--;
            _threads -= Work.TryDequeue(out next.Value) ? 0 : 1;
            return next.Value is not null;
        }
    }

    public readonly struct Hop(bool isSuspect) : ICriticalNotifyCompletion
    {
        public bool IsCompleted => false;

        public Hop GetAwaiter() => this;

        public void GetResult() { }

        public void OnCompleted(Action continuation) => UnsafeOnCompleted(continuation);

        public void UnsafeOnCompleted(Action continuation)
        {
            if (!isSuspect || !TryRun(continuation))
            {
                Task.Yield().GetAwaiter().UnsafeOnCompleted(continuation);
            }
        }
    }
}
