namespace H3.Fx;

/// <summary>A run of a map over the items that it had, followed by their end.</summary>
internal enum Trial
{
    /// <summary>With its batches as large as they may be.</summary>
    AtOnce,

    /// <summary>With one item in each batch before the client's last.</summary>
    SingleItems,
}

/// <summary>Finds out, before anything is sent, whether an unknown map that goes by the time can resume.</summary>
internal sealed class Trials<T>(OpenFrames<T> open, SseFraming<T> framing, Exchange exchange, Resumption resumption)
{
    private readonly ResumeId? _seen = resumption.Replay?.Seen;

    public static bool AreNeeded(Resumption resumption) =>
        resumption.Replay?.Seen.Mode is ResumeMode.Events or ResumeMode.TriedBatch;

    /// <summary>
    /// An id cannot say where every batch was cut. If the two most unlike ways to cut them lead to the same events from
    /// the last batch on, and leave the same at the end, the later steps do not go by that.
    /// </summary>
    public async Task<bool> PassAsync(CancellationToken token) => await RunAsync(Trial.AtOnce, token) is { } first
        && first == (_seen!.IsOfBatch ? await RunAsync(Trial.SingleItems, token) : _seen.Check);

    /// <summary>The digest of the events that count, or null if the map did not get to them.</summary>
    private async Task<Digest?> RunAsync(Trial kind, CancellationToken token)
    {
        // A topic's map need never end. A run's must.
        using var limit = new CancellationTokenSource(
            resumption.IsOfTopic ? Replay.Patience : Timeout.InfiniteTimeSpan, resumption.Time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token, limit.Token);
        var (trial, sum) = (Resumption.Current = resumption.For(kind), default(Digest));
        try
        {
            await using var frames = await open(exchange, trial, stop.Token);
            while (await frames.MoveNextAsync())
            {
                if (frames.Current.Notice is not null || trial.Note(frames.Current) is not { IsMergedIn: false } made)
                {
                    continue;
                }

                if (_seen!.IsOfBatch)
                {
                    var counts = made.Held?.Taken >= _seen.Taken;
                    sum = counts ? sum.WithOutlineOf(framing.ContentOf(frames.Current)) : sum;
                    continue;
                }

                sum = sum.With(framing.ContentOf(frames.Current));
                if (made.Number == _seen.Sent)
                {
                    break;
                }
            }
        }
        catch (Exception exception) when (!token.IsCancellationRequested && exception is not TopicUnavailableException)
        {
            // A map may fail at an early end. Any other failure will come again.
        }

        return limit.IsCancellationRequested || trial.IsReset ? null : sum;
    }
}
