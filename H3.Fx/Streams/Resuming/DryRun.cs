namespace H3.Fx;

/// <summary>
/// A run of an unknown map that goes by the time, over the items that it had and then their end. It finds out, before
/// anything is sent, whether the map can make the client's events again.
/// </summary>
internal static class DryRun
{
    public static bool IsNeeded(Resumption resumption) => resumption.Replay?.Seen.Mode is ResumeMode.Events;

    public static async Task<bool> PassesAsync<T>(
        OpenFrames<T> open, SseFraming<T> framing, Exchange exchange, Resumption resumption, CancellationToken token)
    {
        // A topic's map need never end. A run's must.
        using var limit = new CancellationTokenSource(
            resumption.IsOfTopic ? Replay.MaxWait : Timeout.InfiniteTimeSpan, resumption.Time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token, limit.Token);
        var (dryRun, isExact) = (Resumption.Current = resumption.ForDryRun(), false);
        try
        {
            await using var frames = await open(exchange, dryRun, stop.Token);
            while (await frames.MoveNextAsync())
            {
                if (frames.Current.Notice is null && dryRun.Note(frames.Current) is { IsMergedIn: false } made)
                {
                    dryRun.NoteContent(made, framing.ContentOf(frames.Current));
                    if (made.Number == resumption.Replay!.Seen.Sent)
                    {
                        isExact = !dryRun.IsReset && dryRun.IsExactSoFar();
                        break;
                    }
                }
            }
        }
        catch (Exception exception)
            when (!token.IsCancellationRequested && exception is not HttpException { Status: 503 })
        {
            // A map may fail at an early end. Any other failure will come again.
        }

        return isExact;
    }
}
