namespace H3.Fx;

/// <summary>
/// The one reader, on this node, of a run that is under way. It keeps the latest records for the listeners that are up
/// to date, and it is what notices that the producer has died.
/// </summary>
internal sealed class RunTail(RunLog log, RunRecord last, Func<bool> isProducedHere)
{
    /// <summary>How long a producer may write nothing before it is given up for dead.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(15);

    private static readonly TimeSpan Poll = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MissedPulse = RunLog.Pulse + (2 * Poll);

    private readonly RunRecord?[] _recent = new RunRecord?[16];
    private readonly Signal _news = new();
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
        _news.Raise();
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
        var interval = log.RollCall < Poll ? log.RollCall.Value : Poll;
        try
        {
            using var watch = log.Watch(_news.Raise);
            using var poll = time.CreateTimer(_ => _news.Raise(), null, interval, interval);
            var (silentSince, patience) = (time.GetTimestamp(), FirstPatience());
            long? answered = null;
            while (!_isClosed && _last.End is null)
            {
                var (before, tries) = (_last, 0);
                var isCalled = log.RollCall <= (answered is { } at ? time.GetElapsedTime(at) : TimeSpan.MaxValue);
                answered = isCalled ? time.GetTimestamp() : answered;

                // The producer could not write during an outage either, so that is no silence of its own.
                var isOverdue = time.GetElapsedTime(silentSince) >= patience;
                await log.PatientlyAsync(() => CatchUpAsync(isCalled, ++tries == 1 && isOverdue), default);
                if (!ReferenceEquals(before, _last) || tries > 1)
                {
                    (silentSince, patience) = (time.GetTimestamp(), Patience);
                }

                await (_last.End is null ? _news.WaitAsync() : default);
            }
        }
        catch (Exception exception)
        {
            _failure = exception;
            Announce();
        }
    }

    // By another node's clock it may have been silent for long already. That only shortens the wait to a missed pulse.
    private TimeSpan FirstPatience() => TimeSpan.FromTicks(Math.Clamp(
        (Patience - (log.Time.GetUtcNow() - _last.Written)).Ticks, MissedPulse.Ticks, Patience.Ticks));

    private async Task<bool> CatchUpAsync(bool isCalled, bool isOverdue)
    {
        if (isOverdue && log.IsShared && !isProducedHere())
        {
            var next = _last.Position with { Number = _last.Position.Number + 1 };
            if (await log.TryWriteAsync(next, new(log.Time.GetUtcNow(), [], new(RunStage.Lost))))
            {
                ProcessLog.Write(logger => logger.RunLost(HttpText.OneLine(log.Id), "its node has gone silent", null));
            }
        }

        await (isCalled ? log.SignalAsync(_last.Position.Epoch, RunSignal.Heard) : Task.CompletedTask);
        for (var isBehind = !_isClosed; isBehind;)
        {
            (var records, isBehind) =
                await log.AfterAsync(_last.Position) ?? throw new RunEndedException(new(RunStage.Lost));
            foreach (var record in records)
            {
                _last = _recent[record.Position.Number % _recent.Length] = record;
            }

            Announce();
        }

        return true;
    }

    private void Announce() =>
        Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();
}
