namespace H3.Fx.Proxy;

/// <summary>A timeout that runs only while the proxy waits for the upstream. It starts paused.</summary>
internal sealed class UpstreamTimeout : IDisposable
{
    // Never disposed: it holds no timer of its own, and an upload on HTTP/2 can outlast the wait for the head.
    private readonly CancellationTokenSource _expired = new();
    private readonly TimeSpan _limit;
    private readonly ITimer _timer;

    public UpstreamTimeout(TimeSpan limit, TimeProvider time)
    {
        _limit = limit;
        _timer = time.CreateTimer(_ => _expired.Cancel(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    public CancellationToken Token => _expired.Token;

    public void Restart() => _timer.Change(_limit, Timeout.InfiniteTimeSpan);

    public void Pause() => _timer.Change(Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);

    public HttpException ToException(Exception? cause) =>
        Token.IsCancellationRequested ? GatewayErrors.TimedOut(_limit) : GatewayErrors.Failed(cause);

    public void Dispose() => _timer.Dispose();
}
