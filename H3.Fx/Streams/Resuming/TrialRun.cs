namespace H3.Fx;

/// <summary>
/// Resumes after an event that an unknown map made as time passed. That may have been all that it held, as with a
/// buffer, or one of many, as with a delay. To tell, the map is run over the same items and then told of their end.
/// </summary>
internal static class TrialRun
{
    public static async IAsyncEnumerator<Frame<T>> ThenOpenAsync<T>(
        OpenFrames<T> open, Exchange exchange, Resumption resumption, CancellationToken token)
    {
        var (trial, total) = resumption.Trial!.Value;
        var began = exchange.Host.Time.GetTimestamp();
        var hasMore = await MakesMoreAsync(open, exchange, trial, total, token);
        resumption.Decide(trial.HasMissedItems ? null : hasMore, exchange.Host.Time.GetElapsedTime(began));

        await using var frames = await open(exchange, resumption, token);
        while (await frames.MoveNextAsync())
        {
            yield return frames.Current;
        }
    }

    /// <summary>Null if a topic's map takes too long, since that need never end. A run's must.</summary>
    private static async Task<bool?> MakesMoreAsync<T>(
        OpenFrames<T> open, Exchange exchange, Resumption trial, long total, CancellationToken token)
    {
        using var limit = new CancellationTokenSource(
            trial.IsOfTopic ? Resumption.Patience : Timeout.InfiniteTimeSpan, exchange.Host.Time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token, limit.Token);
        Resumption.Current = trial;
        try
        {
            await using var frames = await open(exchange, trial, stop.Token);
            var made = 0L;
            while (made <= total && await frames.MoveNextAsync())
            {
                made += frames.Current.Notice is null && trial.Note(frames.Current) is { IsMergedIn: false } ? 1 : 0;
            }

            return made > total || !limit.IsCancellationRequested ? made > total : null;
        }
        catch (Exception) when (!token.IsCancellationRequested)
        {
            // A map that fails at an early end was waiting for more. Any other failure will come again.
            return limit.IsCancellationRequested ? null : true;
        }
    }
}
