using System.Collections.Concurrent;

namespace H3.Fx;

/// <summary>
/// Keeps a flow on <see cref="SourceThreads"/> through all its awaits, so that it may block anywhere and the pool still
/// runs every timer. Flows that do not block share a thread or two.
/// </summary>
internal sealed class SourceContext(int maxThreads) : SynchronizationContext
{
    private static readonly ConcurrentQueue<(SourceContext Flow, SendOrPostCallback Work, object? State)> Posted = [];
    private static bool _isThreadRequested;

    private int _running;

    public static Task RunAsync(Func<Task> work, int maxThreads)
    {
        var (started, context) = (new TaskCompletionSource<Task>(), ExecutionContext.Capture());
        new SourceContext(maxThreads).Post(_ => started.SetResult(StartAsync()), null);
        return started.Task.Unwrap();

        // The builder of an async method puts the thread's own context back.
        async Task StartAsync()
        {
            if (context is not null)
            {
                ExecutionContext.Restore(context);
            }

            await work();
        }
    }

    public override SynchronizationContext CreateCopy() => this;

    public override void Post(SendOrPostCallback d, object? state)
    {
        // A flow that blocks on its own task would wait for ever, once every thread is one that does.
        if (Volatile.Read(ref _running) > 0 && SourceThreads.AreAllBusy(maxThreads))
        {
            ThreadPool.UnsafeQueueUserWorkItem(_ => Invoke(d, state), null);
            return;
        }

        Posted.Enqueue((this, d, state));
        RequestThread();
    }

    private static void Drain()
    {
        Interlocked.Exchange(ref _isThreadRequested, false);
        while (Posted.TryDequeue(out var next))
        {
            // This one may block, so another thread must be on its way for the rest.
            if (!Posted.IsEmpty)
            {
                next.Flow.RequestThread();
            }

            next.Flow.Invoke(next.Work, next.State);
        }
    }

    private void RequestThread()
    {
        if (Interlocked.Exchange(ref _isThreadRequested, true))
        {
            return;
        }

        // Behind the pool's other work, so that what a burst of timers or reads posts costs one switch of threads.
        ThreadPool.UnsafeQueueUserWorkItem(
            static limit =>
            {
                if (!SourceThreads.TryRun(Drain, limit))
                {
                    Drain();
                }
            },
            maxThreads,
            preferLocal: false);
    }

    private void Invoke(SendOrPostCallback work, object? state)
    {
        Interlocked.Increment(ref _running);
        SetSynchronizationContext(this);
        try
        {
            work(state);
        }
        finally
        {
            SetSynchronizationContext(null);
            Interlocked.Decrement(ref _running);
        }
    }
}
