using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// Holds a host's exit until it is disposed, within the host's timeout and a little more. A run is no hosted service,
/// so this blocks ApplicationStopped, the last step before services are disposed.
/// </summary>
[SuppressMessage("Usage", "CA2213", Justification = "The token sources have no timer, and outlive it.")]
internal sealed class ShutdownDelay : IDisposable
{
    private readonly TaskCompletionSource _finished = new();
    private readonly CancellationTokenSource _timedOut = new();
    private readonly CancellationTokenSource _abandoned = new();
    private readonly CancellationTokenRegistration[] _registrations = [];

    public ShutdownDelay(RunHost host, LiveScheduler scheduler)
    {
        if (host.Lifetime is { ApplicationStopped.IsCancellationRequested: false } lifetime)
        {
            var draining = new Lazy<Task>(() => scheduler.Detach(() => DrainAsync(host.ShutdownTimeout, scheduler)));
            _registrations =
            [
                lifetime.ApplicationStopping.Register(() => _ = draining.Value),
                lifetime.ApplicationStopped.Register(() => draining.Value.Wait()),
            ];
        }
    }

    /// <summary>Cancelled when the host's timeout has passed.</summary>
    public CancellationToken TimedOut => _timedOut.Token;

    /// <summary>Cancelled when the host exits all the same.</summary>
    public CancellationToken Abandoned => _abandoned.Token;

    public void Dispose()
    {
        _finished.TrySetResult();
        Array.ForEach(_registrations, registration => registration.Unregister());
    }

    private async Task DrainAsync(TimeSpan limit, LiveScheduler scheduler)
    {
        foreach (var (wait, past) in new[] { (limit, _timedOut), (RequestCleanup.AtShutdown, _abandoned) })
        {
            if (!await _finished.Task.SucceedsWithinAsync(wait, scheduler.ShutdownTime))
            {
                scheduler.Cancel(past);
            }
        }
    }
}
