namespace H3.Fx.Proxy;

/// <summary>A timeout that runs only while it is the upstream's turn. It begins paused.</summary>
internal sealed class Patience : IDisposable
{
    // Never disposed: it holds no timer of its own, and an upload on HTTP/2 can outlast the wait for the head.
    private readonly CancellationTokenSource _runOut = new();
    private readonly TimeSpan _limit;
    private readonly ITimer _timer;

    public Patience(TimeSpan limit, TimeProvider time)
    {
        _limit = limit;
        _timer = time.CreateTimer(_ => _runOut.Cancel(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    public CancellationToken RunOut => _runOut.Token;

    public void Restart() => _timer.Change(_limit, Timeout.InfiniteTimeSpan);

    public void Pause() => _timer.Change(Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);

    public HttpException Blame(Exception? cause) =>
        RunOut.IsCancellationRequested ? Outage.TimedOut(_limit) : Outage.Failed(cause);

    public void Dispose() => _timer.Dispose();
}
