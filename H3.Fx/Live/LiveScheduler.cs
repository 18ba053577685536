namespace H3.Fx;

/// <summary>
/// Where the work of topics, runs and presence is done. Tests put all of it on one thread, to replay it from a seed.
/// </summary>
internal class LiveScheduler
{
    public static LiveScheduler Default { get; } = new();

    /// <summary>The clock of a shutdown, which must end although an app's own clock stands still.</summary>
    public virtual TimeProvider ShutdownTime => TimeProvider.System;

    public virtual string NewEpoch() => TopicPosition.NewEpoch();

    /// <summary>Runs work on another stack, with the caller's execution context.</summary>
    public virtual Task Run(Func<Task> work) => Task.Run(work);

    /// <summary>The same after all that is queued now. The context tells the testing kit to wait for it.</summary>
    public virtual void Queue(Action<object> work, object state) =>
        ThreadPool.QueueUserWorkItem(work, state, preferLocal: false);

    /// <summary>Runs users' code, which may block its thread, on another.</summary>
    public virtual Task RunBlocking(Func<Task> work, HostContext host) =>
        host.IsSimulated ? Run(work) : SourceContext.RunAsync(work, host.Options.MaxSourceThreads);

    /// <summary>Cancels a token whose callbacks are users' code.</summary>
    public virtual void Cancel(CancellationTokenSource source) => _ = source.CancelAsync();

    /// <summary>Runs work that outlives the request that happens to start it, and must not keep its context.</summary>
    public Task Detach(Func<Task> work)
    {
        using var suppressed = ExecutionContext.SuppressFlow();
        return Run(work);
    }

    /// <inheritdoc cref="Detach(Func{Task})"/>
    public Task<T> Detach<T>(Func<Task<T>> work)
    {
        var started = new TaskCompletionSource<Task<T>>();
        _ = Detach(Task () => Task.FromResult(started.TrySetResult(work())));
        return started.Task.Unwrap();
    }
}
