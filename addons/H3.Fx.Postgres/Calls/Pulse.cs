using System.Diagnostics.CodeAnalysis;

namespace H3.Fx.Postgres;

/// <summary>Wakes one loop. However often it is raised while that is busy, the loop goes round once more.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class Pulse
{
    private readonly SemaphoreSlim _raised = new(0);
    private readonly Lock _gate = new();

    public void Raise()
    {
        lock (_gate)
        {
            if (_raised.CurrentCount == 0)
            {
                _raised.Release();
            }
        }
    }

    public Task WaitAsync(CancellationToken stop) => _raised.WaitAsync(stop);

    public Task WaitAsync(TimeSpan limit, CancellationToken stop) => _raised.WaitAsync(limit, stop);
}
