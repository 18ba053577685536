using System.Diagnostics.CodeAnalysis;

namespace H3.Fx.Postgres;

/// <summary>A store's loops, each of which runs until its token is cancelled.</summary>
[SuppressMessage("Usage", "CA2213", Justification = "The token source has no timer, and is cancelled more than once.")]
internal sealed class Background : IAsyncDisposable
{
    private readonly CancellationTokenSource _stop = new();
    private Task _loops = Task.CompletedTask;

    public void Start(params Func<CancellationToken, Task>[] loops)
    {
        // They must keep neither a request's context nor its ambient transaction.
        using var suppressed = ExecutionContext.SuppressFlow();
        _loops = Task.WhenAll(Array.ConvertAll(loops, loop => Task.Run(() => loop(_stop.Token))));
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        await _loops.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
