namespace H3.Fx.Testing;

/// <summary>Reads a response as a plan says. It is the same client in memory and on a socket.</summary>
internal sealed class PlannedClient(Trace trace, IPlanHost host)
{
    private const int SlowRead = 4096;

    // A handler may write far more than its source yields, so the client stops here.
    private const int MaxBytes = 16 << 20;

    private readonly TaskCompletionSource _unpaused = new();

    /// <summary>Ends its stalls and pauses, so that it finds out how the response ends.</summary>
    public void StopPausing() => _unpaused.TrySetResult();

    /// <summary>
    /// Gives <see cref="ClientEnd.Left"/> when the plan says to disconnect, which is the caller's to do.
    /// </summary>
    public async Task<ClientEnd> ReadAsync(Stream body, Action onArrival, CancellationToken cancellationToken)
    {
        var plan = trace.Plan.Client;
        var buffer = new byte[plan.PauseMilliseconds > 0 ? SlowRead : MemoryPipe.Capacity];
        var leavesAt = plan.LeavesAt ?? MaxBytes;
        try
        {
            while (trace.ReceivedLength < leavesAt)
            {
                if (trace.ReceivedLength == plan.StallsAt)
                {
                    await _unpaused.Task.WaitAsync(cancellationToken);
                }

                var stop = plan.StallsAt > trace.ReceivedLength ? Math.Min(plan.StallsAt.Value, leavesAt) : leavesAt;
                var wanted = (int)Math.Min(buffer.Length, stop - trace.ReceivedLength);
                var count = await body.ReadAsync(buffer.AsMemory(0, wanted), cancellationToken);
                if (count == 0)
                {
                    return ClientEnd.Clean;
                }

                trace.RecordArrival(buffer.AsSpan(0, count), host.Now);
                onArrival();
                if (plan.PauseMilliseconds > 0 && !_unpaused.Task.IsCompleted)
                {
                    await host.WaitAsync(TimeSpan.FromMilliseconds(plan.PauseMilliseconds), cancellationToken);
                }
            }

            return ClientEnd.Left;
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            return ClientEnd.Left;
        }
        catch (Exception exception) when (exception is IOException or HttpRequestException)
        {
            return ClientEnd.Broken;
        }
    }
}
