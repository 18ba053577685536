namespace H3.Fx;

/// <summary>
/// The one reader, on this node, of a run that is under way. It keeps the latest records for the listeners that are up
/// to date, and it is what notices that the producer has died.
/// </summary>
internal sealed class RunTail(RunNode node, RunLog log, RunRecord last)
{
    private static readonly TimeSpan Poll = TimeSpan.FromSeconds(1);

    private readonly RunRecord?[] _recent = new RunRecord?[16];
    private readonly Lock _gate = new();
    private readonly Signal _wakeUp = new();
    private HashSet<Signal> _waiting = [];
    private volatile RunRecord _last = last;
    private volatile Exception? _failure;
    private volatile bool _isClosed;

    // Only the following flow uses these.
    private Silence _silence = new(log.Time, last);
    private long? _signalledAt;
    private long? _refusedSince;

    /// <summary>How many are listening. Its owner guards this.</summary>
    public int Listeners { get; set; }

    public RunRecord Last => _last;

    public bool HasFailed => _failure is not null;

    public void Open()
    {
        Keep(_last);
        _ = log.Options.Scheduler.Detach(FollowAsync);
    }

    public void Close()
    {
        _isClosed = true;
        _wakeUp.Raise();
    }

    /// <summary>Whether a record exists yet. If not, the signal is raised when that may have changed.</summary>
    public bool Has(long number, Signal changed)
    {
        lock (_gate)
        {
            if (_last.Position.Number >= number)
            {
                return true;
            }

            _waiting.Add(_failure is { } failure ? throw failure : changed);
            return false;
        }
    }

    public void Forget(Signal changed)
    {
        lock (_gate)
        {
            _waiting.Remove(changed);
        }
    }

    /// <summary>A record, unless it is no longer kept here.</summary>
    public RunRecord? Find(long number) =>
        _recent[number % _recent.Length] is { } record && record.Position.Number == number ? record : null;

    private async Task FollowAsync()
    {
        var interval = log.PresenceInterval < Poll ? log.PresenceInterval.Value : Poll;
        try
        {
            using var watch = log.Watch(_wakeUp.Raise);
            using var poll = log.Time.CreateTimer(_ => _wakeUp.Raise(), null, interval, interval);
            for (; !_isClosed; await _wakeUp.WaitAsync())
            {
                if (await log.RetryAsync(CatchUpAsync))
                {
                    return;
                }

                await ReactAsync();
            }
        }
        catch (Exception exception)
        {
            _failure = exception;
            NotifyListeners();
        }
    }

    /// <summary>Gives true once nothing more can come.</summary>
    private async Task<bool> CatchUpAsync()
    {
        try
        {
            _failure = await ReadAsync() ? null : await RunReader.WhyGoneAsync(log);
        }
        catch (TopicUnavailableException)
        {
            _silence.Restart();
            throw;
        }

        if (_silence.Position != _last.Position || HasFailed)
        {
            (_silence, _refusedSince) = (new(log.Time, _last), null);
            NotifyListeners();
        }

        return _last.End is not null || HasFailed;
    }

    /// <summary>Gives false if the run is gone.</summary>
    private async Task<bool> ReadAsync()
    {
        if (await log.AfterAsync(_last.Position.Number) is not var (records, hasMore))
        {
            return false;
        }

        Array.ForEach(records, Keep);

        // What lies between is left to the listeners, whose reads take turns.
        if (hasMore && await log.LastAsync() is { } newest)
        {
            Keep(newest.IsEvicted ? throw new RunEndedException(RunEnd.Lost) : newest);
        }

        return true;
    }

    /// <summary>Tells the producer that it is heard, and ends the run if that has been silent for too long.</summary>
    private async Task ReactAsync()
    {
        var isQuiet = log.IsShared && _silence.Age >= Silence.Noticeable;
        var unheardFor = _signalledAt is { } at ? log.Time.GetElapsedTime(at) : TimeSpan.MaxValue;
        try
        {
            // In a silence this also shows whether the store takes writes. If not, the producer may be well.
            if (isQuiet || unheardFor >= log.PresenceInterval)
            {
                _signalledAt = log.Time.GetTimestamp();
                await log.SignalAsync(RunSignal.Heard);
            }

            await (isQuiet ? GiveUpIfDeadAsync() : Task.CompletedTask);
        }
        catch (TopicUnavailableException) when (!log.ExceedsMaxOutage(_refusedSince ??= log.Time.GetTimestamp()))
        {
            _silence.Restart();
        }
    }

    private async Task GiveUpIfDeadAsync()
    {
        if (await log.LastAsync() is { IsEvicted: true })
        {
            throw new RunEndedException(RunEnd.Lost);
        }

        if (_silence.Exceeds(Silence.UntilLost) && !node.IsProducing(log)
            && await node.Reader.OpenAsync(log) is var (opened, entry)
            && (!opened.Start.HasTakeOver || _silence.Exceeds(Silence.UntilAbandoned)))
        {
            await node.TryEndAsync(opened, entry, _last, RunEnd.Lost, "its node has gone silent");
            _wakeUp.Raise();
        }
    }

    private void Keep(RunRecord record)
    {
        node.Reader.Reads.Offer(log, record);
        _last = _recent[record.Position.Number % _recent.Length] = record;
    }

    private void NotifyListeners()
    {
        HashSet<Signal> waiting;
        lock (_gate)
        {
            (waiting, _waiting) = (_waiting, []);
        }

        foreach (var listener in waiting)
        {
            listener.Raise();
        }
    }
}
