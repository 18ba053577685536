using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>
/// Keeps a connection that hears announcements. LISTEN can fail without a word, so it counts as working only while
/// announcements arrive, and this node makes one whenever there has been none for a while.
/// </summary>
internal sealed class Listener(DataSources sources, Database database, Announcer announcer)
{
    private static readonly TimeSpan Quiet = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan AfterFailure = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan BehindPooler = TimeSpan.FromMinutes(1);

    private readonly TaskCompletionSource _needed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _isHearing;

    public bool IsHearing => _isHearing;

    /// <summary>A node that watches nothing spares the connection.</summary>
    public void Need() => _needed.TrySetResult();

    /// <summary>Calls back at each announcement, and when it stops hearing them.</summary>
    public async Task RunAsync(Action heard, CancellationToken stop)
    {
        await _needed.Task.WaitAsync(stop);
        while (sources.ForListening is { } source)
        {
            var pause = await TryListenAsync(source, heard, stop);
            _isHearing = false;
            heard();
            await Task.Delay(pause, stop);
        }
    }

    /// <summary>
    /// A pooler makes up the process id that it greets a client with. Behind one, LISTEN would stay in a session that
    /// others share.
    /// </summary>
    private static async Task<bool> IsDirectAsync(NpgsqlConnection connection, CancellationToken token)
    {
        await using var command = new NpgsqlCommand("select pg_backend_pid()", connection);
        return await command.ExecuteScalarAsync(token) is int process && process == connection.ProcessID;
    }

    private static async Task ExecuteAsync(NpgsqlConnection connection, string sql)
    {
        using var limit = new CancellationTokenSource(Database.TimeLimit);
        await using var command = new NpgsqlCommand(sql, connection);
        await command.ExecuteNonQueryAsync(limit.Token);
    }

    /// <summary>Listens for as long as that works, and gives the time to wait until the next attempt.</summary>
    private async Task<TimeSpan> TryListenAsync(NpgsqlDataSource source, Action heard, CancellationToken stop)
    {
        try
        {
            using var limit = CancellationTokenSource.CreateLinkedTokenSource(stop);
            limit.CancelAfter(Database.TimeLimit);
            await using var connection = await source.OpenConnectionAsync(limit.Token);
            if (!await IsDirectAsync(connection, limit.Token))
            {
                ReportIfExpected(FailureCause.NotDirect);
                return BehindPooler;
            }

            await ListenAsync(connection, heard, stop);
            ReportIfExpected(FailureCause.Unheard);
        }
        catch (Exception exception) when (!stop.IsCancellationRequested)
        {
            database.Failures.Failed(new(Operation.Listen), exception);
        }

        return AfterFailure;
    }

    private async Task ListenAsync(NpgsqlConnection connection, Action heard, CancellationToken stop)
    {
        connection.Notification += (_, _) =>
        {
            _isHearing = true;
            database.Failures.Succeeded(new(Operation.Listen));
            heard();
        };
        try
        {
            await ExecuteAsync(connection, $"listen {database.Schema}");
            for (var isAnswered = true; isAnswered;)
            {
                announcer.AnnounceSoon();
                for (isAnswered = false; await connection.WaitAsync(Quiet, stop);)
                {
                    isAnswered = true;
                }
            }
        }
        finally
        {
            // The connection goes back to a pool. If it is broken, it has nothing left to undo.
            await ExecuteAsync(connection, "unlisten *").ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private void ReportIfExpected(string cause)
    {
        if (sources.HasDirect)
        {
            database.Failures.Failed(new(Operation.Listen), new RefusalException(cause));
        }
    }
}
