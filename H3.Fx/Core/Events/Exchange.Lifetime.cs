using System.Collections.Immutable;

namespace H3.Fx;

// Cancellation, owned resources and the end of the request.
internal sealed partial class Exchange
{
    /// <summary>The longest that a source's cleanup may hold the exit.</summary>
    public static readonly TimeSpan CleanupAtShutdown = TimeSpan.FromSeconds(5);

    private Lifetime? _lifetime;

    public bool IsCleaningUp => _lifetime?.Cleanup is { IsCompleted: false };

    /// <summary>A token of our own, because Kestrel resets its token and hands it to the next request.</summary>
    public CancellationToken Aborted
    {
        get
        {
            lock (Gate)
            {
                if (HasEnded)
                {
                    return new CancellationToken(canceled: true);
                }

                var lifetime = Life;
                if (lifetime.Cancellation is null)
                {
                    lifetime.Cancellation = new();
                    lifetime.Link = Root == this
                        ? _http!.RequestAborted.UnsafeRegister(static self => ((Exchange)self!).Cancel(), this)
                        : (Root.Life.SubRequests ??= new(Root)).Add(lifetime.Cancellation, _http!.RequestAborted);
                }

                return lifetime.Cancellation.Token;
            }
        }
    }

    /// <summary>Cancels <see cref="Aborted"/>, running its callbacks on this thread.</summary>
    public void Cancel() => Cancel(_lifetime?.Cancellation);

    /// <summary>Cancels, with the callbacks on another stack: they resume users' code, which may block.</summary>
    public void CancelInBackground(CancellationTokenSource? cancellation = null)
    {
        cancellation ??= _lifetime?.Cancellation;
        if (cancellation is { IsCancellationRequested: false })
        {
            _ = CancelLaterAsync(cancellation);
        }
    }

    /// <summary>Has a resource disposed when the client's request ends, or at once if it has.</summary>
    public T Own<T>(T resource) where T : notnull
    {
        lock (Gate)
        {
            if (!HasEnded)
            {
                (Root.Life.Resources ??= new()).Add(resource);
                return resource;
            }
        }

        _ = DisposeAsync([resource]);
        return resource;
    }

    /// <summary>Forgets a resource that needs no disposing any more, so that a long request does not grow.</summary>
    public void Release(object resource)
    {
        lock (Gate)
        {
            Root._lifetime?.Resources?.Remove(resource);
        }
    }

    /// <summary>Keeps the request, and with it its services, until some work has ended. It must not fail.</summary>
    public void HoldFor(Task cleanup)
    {
        var root = Root;
        lock (root.Gate)
        {
            root.Life.Cleanup = root.IsCleaningUp ? Task.WhenAll(root.Life.Cleanup!, cleanup) : cleanup;
        }
    }

    /// <summary>
    /// Waits for the work that holds the request. Past the bound it gives false and leaves it behind.
    /// </summary>
    public async Task<bool> CleanUpAsync()
    {
        using var patience = new CancellationTokenSource(Options.CleanupTimeout, Host.Time);
        using var atShutdown = new CancellationTokenSource(Timeout.InfiniteTimeSpan, Host.Time);
        using var stopping = Host.Stopping.Register(() => atShutdown.CancelAfter(CleanupAtShutdown));
        using var either = CancellationTokenSource.CreateLinkedTokenSource(patience.Token, atShutdown.Token);
        while (IsCleaningUp && !either.IsCancellationRequested)
        {
            await Life.Cleanup!.WaitAsync(either.Token).Quietly();
        }

        if (!IsCleaningUp)
        {
            return true;
        }

        Life.Cleanup = null;
        Host.Logger.SourceAbandoned(Method, Path);
        return false;
    }

    /// <summary>Ends a request that no server began, such as a copy.</summary>
    public async Task DismissAsync()
    {
        await DeclineAsync();
        await CompleteCallsAsync();
    }

    /// <summary>Ends the app's part in a request whose response is not sent from here.</summary>
    public async Task DeclineAsync()
    {
        await DismissCallsAsync();
        CancelInBackground();
        await (IsCleaningUp ? CleanUpAsync() : Task.CompletedTask);
        TakeFailures().ForEach(Log);
        await EndAsync();
    }

    /// <summary>Lets go of the server's context, cancels what still runs and disposes what the request owns.</summary>
    public Task EndAsync()
    {
        Interlocked.Exchange(ref _http, null);
        AwaitReaders();
        if (_lifetime is not { } lifetime)
        {
            return Task.CompletedTask;
        }

        lifetime.Calls.ForEach(static call => call.Close());
        lifetime.Link.Unregister();
        CancelInBackground();
        return Interlocked.Exchange(ref lifetime.Resources, null) is { } resources
            ? DisposeAsync(resources.LastFirst())
            : Task.CompletedTask;
    }

    private async Task CancelLaterAsync(CancellationTokenSource cancellation)
    {
        // CancelAsync changes the state at once, but would leave the one thread of a simulation.
        if (Host.IsSimulated)
        {
            await Task.Yield();
            Cancel(cancellation);
            return;
        }

        try
        {
            await cancellation.CancelAsync();
        }
        catch (Exception exception)
        {
            Host.Logger.CleanupFailed(Method, Path, exception);
        }
    }

    public void Cancel(CancellationTokenSource? cancellation)
    {
        try
        {
            cancellation?.Cancel();
        }
        catch (AggregateException exception)
        {
            Host.Logger.CleanupFailed(Method, Path, exception);
        }
    }

    private async Task DisposeAsync(object[] resources)
    {
        var wasCleaningUp = IsCleaningUp;
        foreach (var resource in resources)
        {
            try
            {
                if (resource is IAsyncDisposable disposable)
                {
                    await disposable.DisposeAsync();
                }
                else
                {
                    ((IDisposable)resource).Dispose();
                }
            }
            catch (Exception exception)
            {
                Host.Logger.CleanupFailed(Method, Path, exception);
            }
        }

        // A resource that was reading a body has waited its full time for the source.
        if (IsCleaningUp && !wasCleaningUp)
        {
            Host.Logger.SourceAbandoned(Method, Path);
        }
    }

    /// <summary>Made on first use, so that a plain request does not pay for it.</summary>
    private sealed class Lifetime
    {
        public Exchange? Root;
        public Caller? Parent;
        public Task? Cleanup;
        public ErrorShape? Errors;
        public ImmutableList<CapturedCall> Calls = [];
        public CancellationTokenSource? Cancellation;
        public CancellationTokenRegistration Link;
        public OwnedResources? Resources;
        public WeakLinks? SubRequests;
        public SchemeHandlers? Handlers;
        public ImmutableList<Exception> Failures = [];
        public ImmutableStack<Observer> Observers = [];
    }
}
