using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>A request's own token, because Kestrel resets its token and hands it to the next request.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and its link is undone.")]
internal sealed class RequestCancellation(Exchange exchange)
{
    private CancellationTokenSource? _source;
    private CancellationTokenRegistration _link;
    private WeakLinks? _subRequests;

    public CancellationToken Token
    {
        get
        {
            lock (exchange.Gate)
            {
                return exchange.HasEnded ? new(canceled: true) : (_source ?? Link()).Token;
            }
        }
    }

    /// <summary>Cancels the request's token or another, running its callbacks on this thread.</summary>
    public void Cancel(CancellationTokenSource? other = null)
    {
        try
        {
            (other ?? _source)?.Cancel();
        }
        catch (AggregateException exception)
        {
            exchange.Host.Logger.CleanupFailed(exchange.Method, exchange.Path, exception);
        }
    }

    /// <summary>The same, with the callbacks on another stack: they resume users' code, which may block.</summary>
    public void CancelInBackground(CancellationTokenSource? other = null) =>
        _ = (other ?? _source) is { IsCancellationRequested: false } source ? CancelLaterAsync(source) : null;

    public void End()
    {
        _link.Unregister();
        CancelInBackground();
    }

    private CancellationTokenSource Link()
    {
        var (root, gone) = (exchange.Root, exchange.Read(null, 0, static (http, _) => http.RequestAborted));
        _source = new();
        _link = root == exchange
            ? gone.UnsafeRegister(static self => ((RequestCancellation)self!).Cancel(), this)
            : (root.Cancellation._subRequests ??= new(root.Cancellation)).Add(_source, gone);
        return _source;
    }

    private async Task CancelLaterAsync(CancellationTokenSource source)
    {
        // CancelAsync changes the state at once, but would leave the one thread of a simulation.
        if (exchange.Host.IsSimulated)
        {
            await Task.Yield();
            Cancel(source);
            return;
        }

        try
        {
            await source.CancelAsync();
        }
        catch (Exception exception)
        {
            exchange.Host.Logger.CleanupFailed(exchange.Method, exchange.Path, exception);
        }
    }
}
