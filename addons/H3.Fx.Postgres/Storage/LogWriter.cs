using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>Does all of a node's writes, in shared transactions.</summary>
internal sealed class LogWriter(Database database, LastSeenEntries lastSeen, Action changed)
{
    private readonly CallQueue<Write, TopicPosition?> _queue = new(Operation.Write, database.Failures);

    public Task<TopicPosition?> WriteAsync(Write write) => _queue.CallAsync(write);

    /// <summary>For a write that nobody waits for, and that is asked for again if it fails.</summary>
    public async Task<bool> TryWriteAsync(Write write)
    {
        try
        {
            await WriteAsync(write).ConfigureAwait(false);
            return true;
        }
        catch (TopicUnavailableException)
        {
            return false;
        }
    }

    // Every node takes its locks in this order.
    public Task RunAsync(CancellationToken stop) => _queue.ServeAsync(
        batch => WriteOrSplitAsync(
            [.. batch.OrderBy(it => it.Key, StringComparer.Ordinal).ThenBy(it => it.Member, StringComparer.Ordinal)]),
        stop);

    /// <summary>Only what the server has rolled back is sent again, so nothing is stored twice.</summary>
    private async Task WriteOrSplitAsync(Write[] batch)
    {
        try
        {
            await WriteAsync(batch);
        }
        catch (PostgresException exception) when (FailureCause.IsContention(exception))
        {
            Array.ForEach(batch, write => write.Postpone());
        }
        catch (PostgresException exception) when (FailureCause.IsAboutData(exception) && batch.Length > 1)
        {
            await WriteOrSplitAsync(batch[..(batch.Length / 2)]);
            await WriteOrSplitAsync(batch[(batch.Length / 2)..]);
        }
        catch (PostgresException exception) when (FailureCause.IsAboutData(exception))
        {
            database.Failures.Failed(new(Operation.Write, batch[0].Key), exception);
            batch[0].Fail(exception);
        }
    }

    private async Task WriteAsync(Write[] batch)
    {
        var seen = Array.ConvertAll(batch, write => lastSeen.Latest(write.Key));
        var rows = await database.QueryAsync(Operation.Write, StatementOf(batch, seen), row => (
            Outcome: row.GetString(0),
            Head: row.IsDBNull(1) ? null : new SeenEntry(row.GetString(1), row.GetInt64(2), row.GetInt64(3)),
            Branch: row.IsDBNull(4) ? null : row.GetString(4)));
        foreach (var (index, (outcome, head, branch)) in rows.Index())
        {
            var write = batch[index];
            if (outcome == "busy")
            {
                write.Postpone();
                continue;
            }

            lastSeen.Record(write.Key, seen[index], head);
            write.Complete(outcome == "done" && head is not null ? head.Position with { Branch = branch } : null);
        }

        if (batch.Any(write => write.Member is null))
        {
            changed();
        }
    }

    // A batch that has waited for a lock in vain goes past the locked topics when it is sent again.
    private Statement StatementOf(Write[] batch, SeenEntry?[] seen) =>
        new Statement($"""
            select * from {database.Schema}.write_batch($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14)
            """)
            .With(batch.Any(write => write.WasPostponed))
            .With(batch, write => write.Kind)
            .With(batch, write => write.Key)
            .With(batch, write => write.Epoch)
            .With(batch, write => write.Number)
            .With(batch, write => write.Keep)
            .With(batch, write => write.Lifetime)
            .With(batch, write => write.Data)
            .With(batch, write => write.Event)
            .With(batch, write => write.Sender)
            .With(batch, write => write.Member)
            .With(seen, entry => entry?.Epoch)
            .With(seen, entry => entry?.Number)
            .With(seen, entry => entry?.Mark);
}
