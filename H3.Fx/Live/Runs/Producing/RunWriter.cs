using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// Takes a run's items to its store in batches, one write at a time. It runs apart from the source, so a run ends on
/// time whatever that does.
/// </summary>
/// <param name="log">The run.</param>
/// <param name="claim">The record that made this node its producer.</param>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and nothing is linked into it.")]
internal sealed class RunWriter(RunLog log, RunRecord claim)
{
    private const int BatchBytes = 64 * 1024;

    // The least time between two writes that are not full. An item that follows a silence goes at once.
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(20);

    private readonly Lock _gate = new();
    private readonly Signal _work = new();
    private readonly Signal _room = new();
    private readonly CancellationTokenSource _closed = new();
    private List<TopicMessage> _batch = [];
    private volatile RunNote? _closing;
    private int _bytes;
    private volatile bool _isHeartbeatDue;

    /// <summary>Cancelled as soon as no more items are wanted.</summary>
    public CancellationToken Closed => _closed.Token;

    public bool IsClosed => _closing is not null;

    /// <summary>The end that has been decided. It stays null for a run that is released.</summary>
    public RunEnd? Ending { get; private set; }

    /// <summary>The run's latest <see cref="RunNote.Branch"/>, which is set before the first item.</summary>
    public string? Branch { get; set; }

    /// <summary>The last record that the store has confirmed.</summary>
    public RunRecord Last { get; private set; } = claim;

    /// <summary>Adds an item, and waits if a whole batch is waiting. Gives false if no more are wanted.</summary>
    public async ValueTask<bool> AddAsync(TopicMessage item)
    {
        lock (_gate)
        {
            if (IsClosed)
            {
                return false;
            }

            _batch.Add(item);
            _bytes += RunRecord.SizeOf(item);
        }

        _work.Raise();
        while (Volatile.Read(ref _bytes) >= BatchBytes && !IsClosed)
        {
            await _room.WaitAsync();
        }

        return !IsClosed;
    }

    /// <summary>Decides the end, after the items so far. Gives false if something else has.</summary>
    public bool End(RunEnd end, Result.Error? error = null) =>
        Close(end, new(RunNote.End) { Status = error?.Status, RetryAfter = error?.Headers["Retry-After"] });

    /// <summary>Leaves the run to another node, after the items so far.</summary>
    public bool Release() => Close(null, new(RunNote.Release));

    /// <summary>Writes items until it is closed. Gives false if another node has written in its place.</summary>
    public async Task<bool> WriteItemsAsync()
    {
        var time = log.Time;
        using var heartbeat = log.IsShared
            ? time.CreateTimer(_ => RequestHeartbeat(), null, RunLog.Heartbeat, RunLog.Heartbeat)
            : null;
        for (long? written = null; ;)
        {
            while (Volatile.Read(ref _bytes) == 0 && !IsClosed && !_isHeartbeatDue)
            {
                await _work.WaitAsync();
            }

            if (log.IsShared && Volatile.Read(ref _bytes) < BatchBytes && !IsClosed
                && written is { } last && Linger - time.GetElapsedTime(last) is { TotalMilliseconds: >= 1 } left)
            {
                await Task.Delay(left, time);
            }

            if (Take() is not { } items)
            {
                return true;
            }

            written = time.GetTimestamp();
            if (!await WriteAsync(new(RunRecord.Write(time.GetUtcNow(), items, branch: Branch), Last.Next)))
            {
                return false;
            }
        }
    }

    /// <summary>
    /// Writes the end or the release. It has no items, since every new listener reads the last record.
    /// </summary>
    public Task<bool> WriteLastAsync() => WriteAsync(log.Record(Last.Next.Number, Ending, _closing));

    private async Task<bool> WriteAsync(RunRecord record)
    {
        var isWritten = await log.WriteAsync(record);
        Last = isWritten ? record : Last;
        return isWritten;
    }

    private bool Close(RunEnd? end, RunNote note)
    {
        lock (_gate)
        {
            if (IsClosed)
            {
                return false;
            }

            (Ending, _closing) = (end, note);
        }

        log.Options.Scheduler.Cancel(_closed);
        _work.Raise();
        _room.Raise();
        return true;
    }

    private void RequestHeartbeat()
    {
        _isHeartbeatDue = true;
        _work.Raise();
    }

    private List<TopicMessage>? Take()
    {
        lock (_gate)
        {
            var items = IsClosed && _batch is [] ? null : _batch;
            (_batch, _bytes, _isHeartbeatDue) = ([], 0, false);
            _room.Raise();
            return items;
        }
    }
}
