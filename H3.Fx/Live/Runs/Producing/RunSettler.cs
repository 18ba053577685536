namespace H3.Fx;

/// <summary>
/// Sees an ended run through its OnEnd. A node claims each call with a record in the run's log, and keeps the claim
/// with heartbeats, so two nodes call it only if one has been silent for too long.
/// </summary>
internal sealed class RunSettler(
    RunNode node, RunLog log, RunEntry entry, RunRecord known, RunHost host, ShutdownDelay shutdown)
{
    private const int MaxAttempts = 10;

    private static readonly AsyncLocal<string?> CalledFor = new();

    private readonly LiveScheduler _scheduler = log.Options.Scheduler;
    private RunRecord _last = known;

    /// <summary>Whether the caller is that run's own OnEnd, which must not wait for itself.</summary>
    public static bool IsCalling(RunLog log) => CalledFor.Value == log.Epoch;

    /// <summary>Calls OnEnd if that is owed, and then takes the run out of the index. It never fails.</summary>
    /// <param name="silentAt">The record of another node's claim that has run out, if there is one.</param>
    public async Task SettleAsync(TopicPosition? silentAt)
    {
        try
        {
            if (!log.Start.HasOnEnd || await CallIfOwedAsync(silentAt))
            {
                await node.Index.RemoveAsync(entry);
            }
            else if (await IsLostWhileOwedAsync())
            {
                await node.TryBuryAsync(log, host);
                await new RunSettler(node, log.Tombstone, entry, _last, host, shutdown).SettleAsync(silentAt: null);
            }
        }
        catch (TopicUnavailableException)
        {
            // The run stays in the index, where a watcher finds it. The store has logged its outage.
        }
        catch (Exception exception)
        {
            host.Context.Logger.RunFailed(HttpText.OneLine(log.Id), exception);
        }
    }

    // After a long silence here, another node may have settled the run, and it may have expired or been deleted since.
    private async Task<bool> IsLostWhileOwedAsync() =>
        log is { IsShared: true, IsTombstone: false } && !_last.IsSettled && !node.Finished.Has(log)
        && node.OnEnd is not null && await log.RetryAsync(log.LastAsync) is not { IsEvicted: false }
        && log.Time.GetUtcNow() - _last.Written < log.TraceLife;

    /// <summary>Gives true if nothing more is owed.</summary>
    private async Task<bool> CallIfOwedAsync(TopicPosition? silentAt)
    {
        var last = await log.RetryAsync(log.LastAsync);
        if (last is not { End: not null, IsEvicted: false } || node.OnEnd is null
            || (last.Note?.Kind == RunNote.OnEnd && last.Position != silentAt))
        {
            return false;
        }

        _last = last;
        var attempt = last.Note?.Attempt ?? 0;
        for (var isDone = last.IsSettled || node.Finished.Has(log); !isDone && ++attempt <= MaxAttempts;)
        {
            using var stop = new CancellationTokenSource(log.Options.MaxDuration, log.Time);
            using var exit = shutdown.Abandoned.Register(stop.Cancel);
            if (!await WriteAsync(RunNote.Claim(RunNote.OnEnd) with { Attempt = attempt }))
            {
                return false;
            }

            var calling = CallAsync(attempt, stop.Token);
            var isHeld = await HoldClaimAsync(calling, stop);
            isDone = await calling;
            if (!isHeld || (!isDone && attempt < MaxAttempts && !await PauseAsync(attempt)))
            {
                return false;
            }
        }

        if (attempt > MaxAttempts)
        {
            host.Context.Logger.OnEndGivenUp(HttpText.OneLine(log.Id), MaxAttempts);
        }

        return _last.IsSettled || await WriteAsync(new(RunNote.Settled));
    }

    /// <summary>Gives false if the next attempt is not this node's to make.</summary>
    private async Task<bool> PauseAsync(int attempt)
    {
        var leaving = log.IsShared ? host.Context.Stopping : shutdown.Abandoned;
        return await HoldClaimAsync(WaitAsync()) && !leaving.IsCancellationRequested;

        async Task WaitAsync() =>
            await Task.Delay(TimeSpan.FromSeconds(Math.Min(60, 1 << (attempt - 1))), log.Time, leaving).Quietly();
    }

    private async Task<bool> CallAsync(int attempt, CancellationToken stop)
    {
        try
        {
            await _scheduler.RunBlocking(InScopeAsync, host.Context).WaitAsync(stop);
            node.Finished.Add(log);
            return true;
        }
        catch (Exception exception)
        {
            host.Context.Logger.OnEndFailed(HttpText.OneLine(log.Id), attempt, exception);
            return false;
        }

        async Task InScopeAsync()
        {
            await using var context = RunContext.Of(log.Id, host);
            (CalledFor.Value, AmbientRequest.Current) = (log.Epoch, context.Exchange);
            await node.OnEnd!(context.Services, log, stop);
        }
    }

    /// <summary>The same for a call, which is cancelled if another node may be making it too.</summary>
    private async Task<bool> HoldClaimAsync(Task calling, CancellationTokenSource stop)
    {
        var isWanted = false;
        try
        {
            // If the run is gone the hook may have deleted it, and has more to do.
            var isHeld = await HoldClaimAsync(calling);
            isWanted = isHeld || await log.RetryAsync(log.LastAsync) is not { IsEvicted: false };
            return isHeld;
        }
        finally
        {
            if (!isWanted)
            {
                _scheduler.Cancel(stop);
            }
        }
    }

    /// <summary>Renews the claim until some work has ended. Gives false if the claim is lost first.</summary>
    private async Task<bool> HoldClaimAsync(Task work)
    {
        while (true)
        {
            await work.WaitAsync(log.IsShared ? RunLog.Heartbeat : Timeout.InfiniteTimeSpan, log.Time).Quietly();
            if (work.IsCompleted || !await WriteAsync(_last.Note!))
            {
                return work.IsCompleted;
            }
        }
    }

    // Each of these records repeats the end, since nodes of 0.2 look for that in the last one.
    private async Task<bool> WriteAsync(RunNote note)
    {
        var record = log.Record(_last.Next.Number, _last.End, note);
        var isWritten = await log.WriteAsync(record);
        _last = isWritten ? record : _last;
        return isWritten;
    }
}
