using System.Collections.Concurrent;

namespace H3.Fx.Postgres;

/// <summary>A transaction of this process that has published.</summary>
/// <param name="Identity">The <see cref="Database.Identity"/> of where it runs.</param>
/// <param name="Id">Its id there.</param>
internal readonly record struct OpenTransaction(string Identity, string Id);

/// <summary>
/// Has committed messages moved from the outbox to their topics. Nothing announces a commit, so it looks often while a
/// transaction of this process is open, and otherwise seldom, for those of a process that has died.
/// </summary>
internal sealed class OutboxMover(Database database, LogWriter writer)
{
    private const int MaxOpen = 10_000;
    private const int MaxMoving = 1000;

    private static readonly TimeSpan Often = TimeSpan.FromMilliseconds(10);
    private static readonly TimeSpan Seldom = TimeSpan.FromSeconds(1);

    private readonly ConcurrentDictionary<OpenTransaction, bool> _open = [];
    private readonly ConcurrentDictionary<string, bool> _moving = [];
    private readonly Pulse _expected = new();

    public void Expect(OpenTransaction transaction)
    {
        if (_open.Count < MaxOpen && _open.TryAdd(transaction, true))
        {
            _expected.Raise();
        }
    }

    public async Task RunAsync(CancellationToken stop)
    {
        await database.WarmUpAsync();
        while (true)
        {
            await _expected.WaitAsync(_open.IsEmpty ? Seldom : TimeSpan.Zero, stop);
            await Task.Delay(Often, stop);
            if (!await LookAsync(stop))
            {
                await Task.Delay(Seldom / 4, stop);
            }
        }
    }

    private async Task<bool> LookAsync(CancellationToken stop)
    {
        OpenTransaction[] open = [.. _open.Keys];
        string[] moving = [.. _moving.Keys];

        // One snapshot says which have ended and what they left. A restart of the server ends them all.
        var statement = new Statement($"""
            select
                array(select identity <> {Database.IdentitySql}
                    or pg_visible_in_snapshot(id::xid8, pg_current_snapshot()) from unnest($1, $2) as t(identity, id)),
                array(select distinct on (topic) key from {database.Schema}.outbox
                    where key not in (select unnest($3)) limit $4)
            """)
            .With(open, it => it.Identity).With(open, it => it.Id).With(moving).With(MaxMoving - moving.Length);
        var rows = await database.TryQueryAsync(
            Operation.Sweep, statement, row => (row.GetFieldValue<bool[]>(0), row.GetFieldValue<string[]>(1)));
        if (rows is not [var (haveEnded, keys)])
        {
            return false;
        }

        foreach (var transaction in open.Where((_, index) => haveEnded[index]))
        {
            _open.TryRemove(transaction, out _);
        }

        // They are not awaited, so that a topic that is locked holds up no other.
        Array.ForEach(keys, key => _ = MoveAsync(key, stop));
        return true;
    }

    private async Task MoveAsync(string key, CancellationToken stop)
    {
        _moving[key] = true;
        if (!await writer.TryWriteAsync(Write.Move(key)))
        {
            await Task.Delay(Seldom, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        // It may have left some, and the looks in the meantime have passed over this topic.
        _moving.TryRemove(key, out _);
        _expected.Raise();
    }
}
