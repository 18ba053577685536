namespace H3.Fx.Client;

/// <summary>Exponential backoff with jitter, which throws once the retries are used up.</summary>
internal sealed class Backoff(FollowOptions options)
{
    private int _retries;

    /// <summary>The stream's last <c>retry:</c> field.</summary>
    public TimeSpan? Interval { get; set; }

    public void Reset() => _retries = 0;

    public Task WaitAsync(AttemptFailure failure, CancellationToken cancellationToken)
    {
        if (_retries == options.MaxRetries)
        {
            throw failure.ToException(RemoteStreamError.GaveUp, $"Gave up after {_retries} retries without progress.");
        }

        var requested = Max(failure.RetryAfter ?? default, Interval ?? default);
        if (requested > options.MaxRetryAfter)
        {
            throw failure.ToException(
                RemoteStreamError.GaveUp, $"The server asked for a wait of {requested}, over MaxRetryAfter.");
        }

        // The stream's own interval replaces only the first delay, so that a short one cannot use up the retries.
        var doubled = options.RetryDelay.Ticks * Math.Pow(2, Math.Min(_retries, 62));
        var backoff = _retries == 0 && Interval is not null ? 0 : Math.Min(doubled, options.MaxRetryDelay.Ticks);
        var jitter = Random.Shared.NextDouble();
        _retries++;
        var wait = Max(new((long)(backoff * (1 - (jitter / 2)))), requested * (1 + (jitter / 4)));
        return Task.Delay(wait, options.Time, cancellationToken);
    }

    private static TimeSpan Max(TimeSpan a, TimeSpan b) => a > b ? a : b;
}
