namespace H3.Fx.Client;

/// <summary>How long to wait before the next attempt, and when there is to be none.</summary>
internal sealed class Backoff(FollowOptions options)
{
    private int _retries;

    /// <summary>The stream's last <c>retry:</c> field.</summary>
    public TimeSpan? Interval { get; set; }

    public void Progress() => _retries = 0;

    public Task WaitAsync(Setback setback, CancellationToken cancellationToken)
    {
        if (_retries == options.MaxRetries)
        {
            throw setback.As(RemoteStreamError.GaveUp, $"Gave up after {_retries} retries without progress.");
        }

        var asked = Max(setback.RetryAfter ?? default, Interval ?? default);
        if (asked > options.MaxRetryAfter)
        {
            throw setback.As(RemoteStreamError.GaveUp, $"The server asked for a wait of {asked}, over MaxRetryAfter.");
        }

        // The stream's own interval stands in for the first wait only, so that a short one cannot use up the retries.
        var doubled = options.RetryDelay.Ticks * Math.Pow(2, Math.Min(_retries, 62));
        var own = _retries == 0 && Interval is not null ? 0 : Math.Min(doubled, options.MaxRetryDelay.Ticks);
        var jitter = Random.Shared.NextDouble();
        _retries++;
        var wait = Max(new((long)(own * (1 - (jitter / 2)))), asked * (1 + (jitter / 4)));
        return Task.Delay(wait, options.Time, cancellationToken);
    }

    private static TimeSpan Max(TimeSpan a, TimeSpan b) => a > b ? a : b;
}
