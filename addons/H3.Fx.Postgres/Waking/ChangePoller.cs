namespace H3.Fx.Postgres;

/// <summary>
/// Wakes the watchers of topics that have changed. Each batch of writes leaves a row in the table of changes, and one
/// query gives the rows since the last, so its cost does not grow with the topics that are watched. An announcement
/// only brings that query forward.
/// </summary>
internal sealed class ChangePoller(Database database, Listener listener, TimeSpan interval)
{
    private const int MaxTags = 20_000;

    private static readonly TimeSpan Gap = TimeSpan.FromMilliseconds(8);
    private static readonly TimeSpan AfterFailure = TimeSpan.FromMilliseconds(250);

    // A node may die between its commit and its announcement.
    private static readonly TimeSpan WhileHearing = TimeSpan.FromSeconds(1);

    private readonly Watchers _watchers = new();
    private readonly Pulse _wanted = new();

    // Transactions commit out of order, so the place in the table is a snapshot: what it did not see is new.
    private readonly string _sql = $"""
        select pg_current_snapshot()::text, array(
            select distinct unnest(tags) from (
                select tags from {database.Schema}.changes
                where xid >= pg_snapshot_xmax($1::pg_snapshot) and xid < pg_snapshot_xmax(pg_current_snapshot())
                union all
                select tags from {database.Schema}.changes
                where xid = any(array(select pg_snapshot_xip($1::pg_snapshot)))
            ) as news limit {MaxTags})
        """;

    private volatile string? _snapshot;
    private int _replacements;

    public IDisposable Watch(string key, Action wake)
    {
        var watch = _watchers.Add(StoredText.TagOf(key), wake);
        listener.Need();
        if (_snapshot is null)
        {
            PollSoon();
        }

        return watch;
    }

    public void PollSoon() => _wanted.Raise();

    public async Task RunAsync(CancellationToken stop)
    {
        while (true)
        {
            if (_watchers.IsEmpty)
            {
                // In this order, a watcher that comes now either is seen or raises the pulse.
                _snapshot = null;
                await (_watchers.IsEmpty ? _wanted.WaitAsync(stop) : Task.CompletedTask);
                continue;
            }

            var gap = await PollAsync() ? Min(Gap, interval) : AfterFailure;
            await Task.Delay(gap, stop);
            var pause = listener.IsHearing && interval < WhileHearing ? WhileHearing : interval;
            await _wanted.WaitAsync(pause - Min(gap, pause), stop);
        }
    }

    private static TimeSpan Min(TimeSpan a, TimeSpan b) => a < b ? a : b;

    private async Task<bool> PollAsync()
    {
        var since = _snapshot;
        var rows = await database.TryQueryAsync(
            Operation.Poll,
            new Statement(_sql).With(since),
            row => (row.GetString(0), row.GetFieldValue<int[]>(1), database.Replacements));
        if (rows is not [var (snapshot, tags, replacements)])
        {
            _snapshot = null;
            return false;
        }

        // At first, after a failure and on another server, anything may have changed.
        var isComplete = since is not null && replacements == _replacements && tags.Length < MaxTags;
        (_snapshot, _replacements) = (snapshot, replacements);
        _watchers.Wake(isComplete ? tags : null);
        return true;
    }
}
