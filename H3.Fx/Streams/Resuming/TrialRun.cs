namespace H3.Fx;

/// <summary>What a map is to drop for a client that has seen an event which it made as time passed.</summary>
internal enum Repeats
{
    /// <summary>Nothing: the map held nothing, and starts afresh.</summary>
    None,

    /// <summary>As many events as it had made.</summary>
    Events,

    /// <summary>As many items as its last <c>Batch</c> or <c>Through</c> had taken, before they get there.</summary>
    Taken,

    /// <summary>It cannot be told.</summary>
    Unknown,
}

/// <summary>
/// Resumes after an event that an unknown map made as time passed. That may have been all that it held, as with a
/// buffer, or one of many, as with a delay. To tell, the map is run over the same items and then told of their end.
/// </summary>
internal static class TrialRun
{
    public static async IAsyncEnumerator<Frame<T>> ThenOpenAsync<T>(
        OpenFrames<T> open, Exchange exchange, Resumption resumption, CancellationToken token)
    {
        var (trial, began) = (resumption.NewTrial(), exchange.Host.Time.GetTimestamp());
        var repeats = await RunAsync(open, exchange, trial, resumption.Seen!, token);
        if (repeats == Repeats.Unknown && !resumption.IsOfTopic)
        {
            throw new HttpException(409, "This stream cannot be resumed exactly. Ask for it again from its start.");
        }

        resumption.Decide(trial.HasMissedItems ? Repeats.Unknown : repeats, exchange.Host.Time.GetElapsedTime(began));

        await using var frames = await open(exchange, resumption, token);
        while (await frames.MoveNextAsync())
        {
            yield return frames.Current;
        }
    }

    private static async Task<Repeats> RunAsync<T>(
        OpenFrames<T> open, Exchange exchange, Resumption trial, ResumeId seen, CancellationToken token)
    {
        // A topic's map need never end. A run's must.
        using var limit = new CancellationTokenSource(
            trial.IsOfTopic ? Resumption.Patience : Timeout.InfiniteTimeSpan, exchange.Host.Time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token, limit.Token);
        var (made, events) = (0L, seen.Whole!.Events);
        Resumption.Current = trial;
        try
        {
            await using var frames = await open(exchange, trial, stop.Token);
            while ((made <= events || trial.Holder is { HasEnded: false }) && await frames.MoveNextAsync())
            {
                made += frames.Current.Notice is null && trial.Note(frames.Current) is { IsMergedIn: false } ? 1 : 0;
            }
        }
        catch (Exception) when (!token.IsCancellationRequested)
        {
            // A map that fails at an early end was waiting for more. Any other failure will come again.
            made = events + 1;
        }

        return limit.IsCancellationRequested ? Repeats.Unknown : Judge(trial, made, seen);
    }

    private static Repeats Judge(Resumption trial, long made, ResumeId seen)
    {
        var (isBatch, moreEvents) = (trial.Holder?.Traits == MapTraits.Groups, made - seen.Whole!.Events);
        return (moreEvents, trial.Holder?.Taken - seen.Whole.Taken) switch
        {
            // It delays what it has, and yet makes other events of that than before.
            (_, < 0) when trial.IsLate => Repeats.Unknown,
            ( < 0, _) when trial.IsLate && !isBatch => Repeats.Unknown,
            (0, _) when trial.IsLate && !isBatch && made == 1 && trial.Holder?.Taken > 1 => Repeats.Unknown,

            // A batch holds nothing at its events, so what is left was held before it. Rx may hold anything.
            (_, > 0) when isBatch || moreEvents <= 0 => Repeats.Taken,
            ( > 0, _) or (0, null) => Repeats.Events,

            // A replay cuts its batches as the trial did, unless something before them goes by the time.
            (0, 0) when isBatch && !trial.IsTimed => Repeats.Events,

            // The client is amid the events of one batch, which is made again.
            ( < 0, _) when seen.Sent > 0 => Repeats.None,
            (_, 0) => Repeats.Taken,
            _ => Repeats.None,
        };
    }
}
