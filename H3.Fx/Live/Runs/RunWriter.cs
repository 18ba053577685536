using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// Takes a run's items to its store in batches, one write at a time. It runs apart from the producer, so a run
/// ends on time whatever its source does.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and nothing is linked into it.")]
internal sealed class RunWriter(RunLog log, string epoch)
{
    private const int BatchBytes = 64 * 1024;

    // The least time between two writes that are not full. An item that follows a silence goes at once.
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(20);

    private readonly Lock _gate = new();
    private readonly Signal _work = new();
    private readonly Signal _room = new();
    private readonly CancellationTokenSource _ended = new();
    private List<TopicMessage> _batch = [];
    private RunEnd? _end;
    private int _bytes;
    private volatile bool _isHeartbeatDue;

    public string Epoch => epoch;

    /// <summary>Cancelled as soon as the run's end is decided.</summary>
    public CancellationToken Ended => _ended.Token;

    /// <summary>Adds an item, and waits if a whole batch is waiting. Gives false if the run has ended.</summary>
    public async ValueTask<bool> AddAsync(TopicMessage item)
    {
        lock (_gate)
        {
            if (_end is not null)
            {
                return false;
            }

            _batch.Add(item);
            _bytes += RunRecord.SizeOf(item);
        }

        _work.Raise();
        while (Volatile.Read(ref _bytes) >= BatchBytes && !Ended.IsCancellationRequested)
        {
            await _room.WaitAsync();
        }

        return !Ended.IsCancellationRequested;
    }

    /// <summary>Decides the end, after the items so far. Gives false if something else has.</summary>
    public bool End(RunEnd end)
    {
        lock (_gate)
        {
            if (_end is not null)
            {
                return false;
            }

            _end = end;
        }

        // The callbacks are users' code, and may block.
        _ = _ended.CancelAsync();
        _work.Raise();
        _room.Raise();
        return true;
    }

    /// <summary>Writes up to the end. Gives false if another node has ended the run first.</summary>
    public async Task<bool> RunAsync()
    {
        var time = log.Time;
        using var heartbeat = log.IsShared
            ? time.CreateTimer(_ => RequestHeartbeat(), null, RunLog.Heartbeat, RunLog.Heartbeat)
            : null;
        long? written = null;
        try
        {
            for (var number = 2L; ; number++)
            {
                while (Volatile.Read(ref _bytes) == 0 && !Ended.IsCancellationRequested && !_isHeartbeatDue)
                {
                    await _work.WaitAsync();
                }

                if (log.IsShared && Volatile.Read(ref _bytes) < BatchBytes && !Ended.IsCancellationRequested
                    && written is { } last && Linger - time.GetElapsedTime(last) is { TotalMilliseconds: >= 1 } left)
                {
                    await Task.Delay(left, time);
                }

                (var record, written) = (Take(), time.GetTimestamp());
                var isWritten = await log.WriteAsync(new(epoch, number), record);
                if (!isWritten || record.End is not null)
                {
                    return isWritten;
                }
            }
        }
        finally
        {
            End(new(RunStage.Lost));
        }
    }

    private void RequestHeartbeat()
    {
        _isHeartbeatDue = true;
        _work.Raise();
    }

    private RunRecord Take()
    {
        lock (_gate)
        {
            var record = new RunRecord(log.Time.GetUtcNow(), _batch, _end);
            (_batch, _bytes, _isHeartbeatDue) = ([], 0, false);
            _room.Raise();
            return record;
        }
    }
}
