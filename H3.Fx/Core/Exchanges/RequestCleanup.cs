namespace H3.Fx;

/// <summary>What a client's request must wait for and dispose as it ends, for its sub-requests too.</summary>
internal sealed class RequestCleanup(Exchange root)
{
    /// <summary>The longest that a source's cleanup may hold the exit.</summary>
    public static readonly TimeSpan AtShutdown = TimeSpan.FromSeconds(5);

    // Each with its place in the order, so that adding and removing take the same time however many there are.
    private Dictionary<object, long>? _owned;
    private long _count;
    private Task? _work;

    public bool IsPending => _work is { IsCompleted: false };

    /// <summary>Has a resource disposed, once, when the request ends, or at once if it has.</summary>
    public T Own<T>(T resource) where T : notnull
    {
        lock (root.Gate)
        {
            if (!root.HasEnded)
            {
                (_owned ??= new(ReferenceEqualityComparer.Instance)).TryAdd(resource, _count++);
                return resource;
            }
        }

        _ = DisposeAsync([resource]);
        return resource;
    }

    /// <summary>Forgets a resource that needs no disposing any more, so that a long request does not grow.</summary>
    public void Release(object resource)
    {
        lock (root.Gate)
        {
            _owned?.Remove(resource);
        }
    }

    /// <summary>Keeps the request, and with it its services, until some work has ended. It must not fail.</summary>
    public void HoldFor(Task work)
    {
        lock (root.Gate)
        {
            _work = IsPending ? Task.WhenAll(_work!, work) : work;
        }
    }

    /// <summary>Waits for that work, if there is any. Past the bound it gives false and leaves it behind.</summary>
    public async ValueTask<bool> WaitAsync()
    {
        if (!IsPending)
        {
            return true;
        }

        using var limit = new CancellationTokenSource(root.Options.CleanupTimeout, root.Host.Time);
        using var atShutdown = new CancellationTokenSource(Timeout.InfiniteTimeSpan, root.Host.Time);
        using var stopping = root.Host.Stopping.Register(() => atShutdown.CancelAfter(AtShutdown));
        using var either = CancellationTokenSource.CreateLinkedTokenSource(limit.Token, atShutdown.Token);
        while (_work is { IsCompleted: false } work && !either.IsCancellationRequested)
        {
            await work.WaitAsync(either.Token).Quietly();
        }

        if (!IsPending)
        {
            return true;
        }

        _work = null;
        root.Host.Logger.SourceAbandoned(root.Method, root.Path);
        return false;
    }

    /// <summary>Disposes what is owned, the last first. The request has ended, so nothing is added any more.</summary>
    public Task DisposeOwnedAsync() => Interlocked.Exchange(ref _owned, null) is { Count: > 0 } owned
        ? DisposeAsync([.. owned.OrderByDescending(pair => pair.Value).Select(pair => pair.Key)])
        : Task.CompletedTask;

    private async Task DisposeAsync(object[] resources)
    {
        var wasPending = IsPending;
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
                root.Host.Logger.CleanupFailed(root.Method, root.Path, exception);
            }
        }

        // A resource that was reading a body has waited its full time for the source.
        if (IsPending && !wasPending)
        {
            root.Host.Logger.SourceAbandoned(root.Method, root.Path);
        }
    }
}
