using System.Collections.Immutable;

namespace H3.Fx;

// Cancellation, owned resources and the end of the request.
internal sealed partial class Exchange
{
    private Lifetime? _lifetime;

    /// <summary>A token of our own, because Kestrel resets its token and hands it to the next request.</summary>
    public CancellationToken Aborted
    {
        get
        {
            lock (Gate)
            {
                if (_http is null)
                {
                    return new CancellationToken(canceled: true);
                }

                var lifetime = _lifetime ??= new();
                if (lifetime.Cancellation is null)
                {
                    lifetime.Cancellation = new();
                    lifetime.Link = _http.RequestAborted.UnsafeRegister(
                        static self => ((Exchange)self!).Cancel(), this);
                }

                return lifetime.Cancellation.Token;
            }
        }
    }

    /// <summary>Cancels <see cref="Aborted"/>, running its callbacks on this thread.</summary>
    public void Cancel() => Cancel(_lifetime?.Cancellation);

    /// <summary>Cancels from another stack: the callbacks resume users' code, which may block its thread.</summary>
    public void CancelInBackground(CancellationTokenSource? cancellation = null)
    {
        cancellation ??= _lifetime?.Cancellation;
        if (cancellation is { IsCancellationRequested: false })
        {
            _ = CancelLaterAsync(cancellation);
        }
    }

    public T Own<T>(T resource) where T : notnull
    {
        lock (Gate)
        {
            if (_http is not null)
            {
                var lifetime = _lifetime ??= new();
                if (!lifetime.Resources.Contains(resource, ReferenceEqualityComparer.Instance))
                {
                    lifetime.Resources = lifetime.Resources.Push(resource);
                }

                return resource;
            }
        }

        _ = DisposeAsync([resource]);
        return resource;
    }

    /// <summary>Lets go of the server's context, cancels what still runs and disposes what the request owns.</summary>
    public Task EndAsync()
    {
        Interlocked.Exchange(ref _http, null);
        if (_isShared)
        {
            lock (Gate)
            {
                // Whoever was still reading the context has now finished.
            }
        }

        if (_lifetime is not { } lifetime)
        {
            return Task.CompletedTask;
        }

        lifetime.Link.Unregister();
        CancelInBackground();
        return DisposeAsync(lifetime.Resources);
    }

    private async Task CancelLaterAsync(CancellationTokenSource cancellation)
    {
        await Task.Yield();
        Cancel(cancellation);
    }

    private void Cancel(CancellationTokenSource? cancellation)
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

    private async Task DisposeAsync(ImmutableStack<object> resources)
    {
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
    }

    /// <summary>Made on first use, so that a plain request does not pay for it.</summary>
    private sealed class Lifetime
    {
        public CancellationTokenSource? Cancellation;
        public CancellationTokenRegistration Link;
        public ImmutableStack<object> Resources = [];
        public ImmutableList<Exception> Failures = [];
        public ImmutableStack<Observer> Observers = [];
    }
}
