using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Threads for sources that may block. On the pool, a few of those would stop every timer and socket write, since the
/// pool adds only a thread or two a second, and its settings are the host's. A source has such a thread only until it
/// next waits. Past the bound, or when the system has no more, sources queue for one.
/// </summary>
internal static class SourceThreads
{
    private static readonly TimeSpan IdleLife = TimeSpan.FromSeconds(10);
    private static readonly Lock Gate = new();
    private static readonly Queue<Action> Work = new();
    private static readonly List<StrongBox<Action?>> Idle = [];
    private static int _threads;

    /// <summary>
    /// Continues on another stack: one of these threads, or else the pool's or the current context's.
    /// </summary>
    public static ThreadSwitch Move(bool mayBlock) => new(mayBlock);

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

    public static bool AreAllBusy(int limit)
    {
        lock (Gate)
        {
            return Idle.Count == 0 && _threads >= limit;
        }
    }

    /// <summary>Gives false if there is no thread, and none can be started.</summary>
    public static bool TryRun(Action work, int limit)
    {
        lock (Gate)
        {
            if (Idle.Count > 0 || _threads >= limit)
            {
                HandOver(work);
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
                    HandOver(work);
                }

                return _threads > 0;
            }
        }
    }

    // The thread that became idle last is taken first, so that those which a peak has left behind can end.
    private static void HandOver(Action work)
    {
        if (Idle is not [.., var inbox])
        {
            Work.Enqueue(work);
            return;
        }

        Idle.RemoveAt(Idle.Count - 1);
        lock (inbox)
        {
            inbox.Value = work;
            Monitor.Pulse(inbox);
        }
    }

    private static void Run(object? first)
    {
        var inbox = (StrongBox<Action?>)first!;
        while (RunOne(inbox))
        {
            // Each turn has done its work in the condition, whose frame then no longer holds on to it.
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool RunOne(StrongBox<Action?> inbox)
    {
        Interlocked.Exchange(ref inbox.Value, null)!();
        lock (Gate)
        {
            if (Work.TryDequeue(out inbox.Value))
            {
                return true;
            }

            Idle.Add(inbox);
        }

        lock (inbox)
        {
            _ = inbox.Value is not null || Monitor.Wait(inbox, IdleLife);
        }

        lock (Gate)
        {
            _threads -= Idle.Remove(inbox) ? 1 : 0;
            return inbox.Value is not null;
        }
    }

    public readonly struct ThreadSwitch(bool mayBlock) : ICriticalNotifyCompletion
    {
        public bool IsCompleted => false;

        public ThreadSwitch GetAwaiter() => this;

        public void GetResult() { }

        public void OnCompleted(Action continuation) => UnsafeOnCompleted(continuation);

        public void UnsafeOnCompleted(Action continuation)
        {
            if (!mayBlock || !TryRun(continuation, BlockedThreads.Limit))
            {
                Task.Yield().GetAwaiter().UnsafeOnCompleted(continuation);
            }
        }
    }
}
