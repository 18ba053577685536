namespace H3.Fx;

/// <summary>Watches, beside a producer, for what other nodes tell it.</summary>
internal sealed class RunMonitor(RunLog log, RunWriter writer)
{
    private static readonly TimeSpan OfferPoll = TimeSpan.FromMilliseconds(500);

    /// <summary>Ends the run when it is stopped, or when its last listener has been gone too long.</summary>
    /// <param name="relist">Puts the run into the index again, in case the store has evicted that.</param>
    public Task WatchForStopAsync(Func<Task> relist)
    {
        var time = log.Time;
        var (heard, heardAt) = (default(TopicPosition?), time.GetTimestamp());
        var listedAt = heardAt;
        var interval = log.PresenceInterval < RunLog.Heartbeat ? log.PresenceInterval.Value : RunLog.Heartbeat;

        // Listeners cannot signal their presence during an outage either.
        return PollAsync(RunSignal.Stop, interval, CheckAsync, onOutage: () => heardAt = time.GetTimestamp());

        async Task CheckAsync()
        {
            var latest = log.PresenceInterval is null ? null : await log.LatestAsync(RunSignal.Heard);
            heardAt = latest is null || latest == heard ? heardAt : time.GetTimestamp();
            heard = latest;
            if (await log.LatestAsync(RunSignal.Stop) is not null
                || time.GetElapsedTime(heardAt) >= log.Options.MaxUnheard + (2 * log.PresenceInterval))
            {
                writer.End(new(RunStage.Stopped));
            }

            if (log.IsShared && !writer.IsClosed && time.GetElapsedTime(listedAt) >= Silence.Noticeable)
            {
                listedAt = time.GetTimestamp();
                await relist();
            }
        }
    }

    /// <summary>Offers the run, and releases it once a node is ready. Until then it goes on here.</summary>
    public Task HandOverAsync(Func<Task> offer)
    {
        var (isOffered, before) = (false, default(TopicPosition?));
        return PollAsync(RunSignal.Ready, OfferPoll, CheckAsync, onOutage: static () => { });

        async Task CheckAsync()
        {
            var latest = await log.LatestAsync(RunSignal.Ready);
            if (!isOffered)
            {
                await offer();
                (isOffered, before) = (true, latest);
            }
            else if (latest is not null && latest != before)
            {
                writer.Release();
            }
        }
    }

    private async Task PollAsync(RunSignal signal, TimeSpan interval, Func<Task> check, Action onOutage)
    {
        var wakeUp = new Signal();
        using var watch = log.Watch(signal, wakeUp.Raise);
        using var poll = log.Time.CreateTimer(_ => wakeUp.Raise(), null, interval, interval);
        using var closing = writer.Closed.Register(wakeUp.Raise);
        for (; !writer.IsClosed; await wakeUp.WaitAsync())
        {
            try
            {
                await check();
            }
            catch (TopicUnavailableException)
            {
                onOutage();
            }
        }
    }
}
