namespace H3.Fx;

/// <summary>
/// The one reader, on this node, of a run that is under way. It keeps the latest records for the listeners that are up
/// to date, and it is what notices that the producer has died.
/// </summary>
internal sealed class RunTail(RunLog log, RunRecord last, Func<bool> isProducedHere)
{
    /// <summary>How long a producer may write nothing before it is given up for dead.</summary>
    public static readonly TimeSpan MaxSilence = TimeSpan.FromSeconds(15);

    private static readonly TimeSpan Poll = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MissedHeartbeat = RunLog.Heartbeat + (2 * Poll);

    private readonly RunRecord?[] _recent = new RunRecord?[16];
    private readonly Signal _wakeUp = new();
    private volatile RunRecord _last = last;
    private volatile TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile Exception? _failure;
    private volatile bool _isClosed;

    /// <summary>How many are listening. Its owner guards this.</summary>
    public int Listeners { get; set; }

    public bool HasEnded => _last.End is not null;

    public bool HasFailed => _failure is not null;

    public void Open()
    {
        // It outlives the request that happens to start it, and must not keep its context.
        using var suppressed = ExecutionContext.SuppressFlow();
        _ = Task.Run(FollowAsync);
    }

    public void Close()
    {
        _isClosed = true;
        _wakeUp.Raise();
    }

    /// <summary>Waits until a record exists. Gives null if it is no longer kept here, so ask the store.</summary>
    public async ValueTask<RunRecord?> WaitForAsync(long number, CancellationToken cancellationToken)
    {
        for (var changed = _changed.Task; _last.Position.Number < number; changed = _changed.Task)
        {
            await (_failure is { } failure ? throw failure : changed.WaitAsync(cancellationToken));
        }

        return _recent[number % _recent.Length] is { } record && record.Position.Number == number ? record : null;
    }

    private async Task FollowAsync()
    {
        var time = log.Time;
        var interval = log.PresenceInterval < Poll ? log.PresenceInterval.Value : Poll;
        try
        {
            using var watch = log.Watch(_wakeUp.Raise);
            using var poll = time.CreateTimer(_ => _wakeUp.Raise(), null, interval, interval);
            var (silentSince, maxSilence) = (time.GetTimestamp(), InitialMaxSilence());
            long? signalledAt = null;
            while (!_isClosed && _last.End is null)
            {
                var (before, tries) = (_last, 0);
                var isPresenceDue =
                    log.PresenceInterval <= (signalledAt is { } at ? time.GetElapsedTime(at) : TimeSpan.MaxValue);
                signalledAt = isPresenceDue ? time.GetTimestamp() : signalledAt;

                // The producer could not write during an outage either, so an outage does not count as silence.
                var isOverdue = time.GetElapsedTime(silentSince) >= maxSilence;
                await log.RetryAsync(() => CatchUpAsync(isPresenceDue, ++tries == 1 && isOverdue), default);
                if (!ReferenceEquals(before, _last) || tries > 1)
                {
                    (silentSince, maxSilence) = (time.GetTimestamp(), MaxSilence);
                }

                await (_last.End is null ? _wakeUp.WaitAsync() : default);
            }
        }
        catch (Exception exception)
        {
            _failure = exception;
            NotifyListeners();
        }
    }

    // The last record may be old already. Clocks differ, so still wait for at least one missed heartbeat.
    private TimeSpan InitialMaxSilence() => TimeSpan.FromTicks(Math.Clamp(
        (MaxSilence - (log.Time.GetUtcNow() - _last.Written)).Ticks, MissedHeartbeat.Ticks, MaxSilence.Ticks));

    private async Task<bool> CatchUpAsync(bool isPresenceDue, bool isOverdue)
    {
        if (isOverdue && log.IsShared && !isProducedHere())
        {
            var next = _last.Position with { Number = _last.Position.Number + 1 };
            if (await log.TryWriteAsync(next, new(log.Time.GetUtcNow(), [], new(RunStage.Lost))))
            {
                ProcessLog.Write(logger => logger.RunLost(HttpText.OneLine(log.Id), "its node has gone silent", null));
            }
        }

        await (isPresenceDue ? log.SignalAsync(_last.Position.Epoch, RunSignal.Presence) : Task.CompletedTask);
        for (var isBehind = !_isClosed; isBehind;)
        {
            (var records, isBehind) =
                await log.AfterAsync(_last.Position) ?? throw new RunEndedException(new(RunStage.Lost));
            foreach (var record in records)
            {
                _last = _recent[record.Position.Number % _recent.Length] = record;
            }

            NotifyListeners();
        }

        return true;
    }

    private void NotifyListeners() =>
        Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();
}
