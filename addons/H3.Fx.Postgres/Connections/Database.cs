using System.Data;
using System.Diagnostics.CodeAnalysis;
using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>
/// Runs each of a store's statements in a transaction of its own, on a few connections, within a time limit. It first
/// checks the connection, the server and the schema, while it is still safe to try again.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class Database(
    NpgsqlDataSource source, StoreSchema schema, bool createsSchema, FailureReporter failures)
{
    /// <summary>Tells one database of one running server from any other, even from a copy of it.</summary>
    public const string IdentitySql = "(extract(epoch from pg_postmaster_start_time()) || ' ' || current_database())";

    public static readonly TimeSpan TimeLimit = TimeSpan.FromSeconds(5);

    private const int MaxConnections = 4;

    private readonly SemaphoreSlim _connections = new(MaxConnections);

    // Each setting ends with the transaction. The planner's are there because these tables grow far faster than their
    // statistics, and a plan for an empty one would be kept. No id is given out before it is on disk.
    private readonly string _check = $"""
        select (select max(version) from {schema}.store_version), pg_is_in_recovery(), {IdentitySql},
            '{schema}.topics'::regclass::oid::bigint,
            set_config('statement_timeout', '4s', true), set_config('lock_timeout', '250ms', true),
            set_config('idle_in_transaction_session_timeout', '10s', true), set_config('jit', 'off', true),
            set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
            set_config('enable_sort', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true),
            case when current_setting('synchronous_commit') = 'off'
                then set_config('synchronous_commit', 'local', true) end
        """;

    private volatile string? _identity;
    private string? _tables;
    private int _replacements;

    public StoreSchema Schema => schema;

    public FailureReporter Failures => failures;

    /// <summary>The latest value of <see cref="IdentitySql"/>. Null unless the schema was found fit there.</summary>
    public string? Identity => _identity;

    /// <summary>How often the server has restarted or changed, or the tables were made anew, as by a restore.</summary>
    public int Replacements => Volatile.Read(ref _replacements);

    /// <summary>Connects and makes the schema before either is needed. A failure is left to the next use.</summary>
    public async Task WarmUpAsync() =>
        await ExecuteAsync(new("select"), _ => { }).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

    /// <summary>Returns once the transaction has committed. It reports a failure, and throws it as it is.</summary>
    public async Task RunAsync(Operation operation, Statement statement, Action<NpgsqlDataReader> readRow)
    {
        var attempt = new Attempt(operation);
        try
        {
            await ExecuteAsync(statement, readRow);
            failures.Succeeded(attempt);
        }
        catch (Exception exception) when (!IsLeftToWriter(operation, exception))
        {
            failures.Failed(attempt, exception);
            throw;
        }
    }

    /// <inheritdoc cref="RunAsync"/>
    public async Task<List<T>> QueryAsync<T>(Operation operation, Statement statement, Func<NpgsqlDataReader, T> read)
    {
        var rows = new List<T>();
        await RunAsync(operation, statement, row => rows.Add(read(row)));
        return rows;
    }

    /// <summary>For work in the background. Gives null after a failure, which it has reported.</summary>
    public async Task<List<T>?> TryQueryAsync<T>(
        Operation operation, Statement statement, Func<NpgsqlDataReader, T> read)
    {
        try
        {
            return await QueryAsync(operation, statement, read);
        }
        catch (Exception)
        {
            return null;
        }
    }

    private static bool IsLeftToWriter(Operation operation, Exception exception) =>
        operation == Operation.Write && exception is PostgresException refusal
        && (FailureCause.IsContention(refusal) || FailureCause.IsAboutData(refusal));

    private async Task ExecuteAsync(Statement statement, Action<NpgsqlDataReader> readRow)
    {
        using var limit = new CancellationTokenSource(TimeLimit);
        await _connections.WaitAsync(limit.Token);
        try
        {
            await using var connection = await BeginAsync(limit.Token);
            await using var batch = statement.ToBatchWithCommit(connection);
            await using var rows = await batch.ExecuteReaderAsync(limit.Token);
            while (await rows.ReadAsync(limit.Token))
            {
                readRow(rows);
            }

            // This reads the reply to the commit.
            await rows.NextResultAsync(limit.Token);
        }
        finally
        {
            _connections.Release();
        }
    }

    /// <summary>A connection in a checked transaction, which closing it rolls back.</summary>
    private async Task<NpgsqlConnection> BeginAsync(CancellationToken token)
    {
        for (var (mayCreate, staleLeft) = (createsSchema, MaxConnections + 1); ;)
        {
            var connection = await source.OpenConnectionAsync(token);
            try
            {
                await connection.BeginTransactionAsync(IsolationLevel.ReadCommitted, token);
                await CheckAsync(connection, token);
                return connection;
            }
            catch (Exception exception)
            {
                var isStale = connection.State != ConnectionState.Open && exception is NpgsqlException;
                await connection.DisposeAsync();
                if (mayCreate && FailureCause.IsMissingSchema(exception))
                {
                    mayCreate = false;
                    await CreateSchemaAsync(token);
                }
                else if (!isStale || staleLeft-- == 0)
                {
                    throw;
                }
            }
        }
    }

    private async Task CheckAsync(NpgsqlConnection connection, CancellationToken token)
    {
        await using var command = new NpgsqlCommand(_check, connection);
        await using var row = await command.ExecuteReaderAsync(token);
        await row.ReadAsync(token);
        var refusal = row.GetBoolean(1) ? FailureCause.ReadOnly
            : row.IsDBNull(0) || row.GetInt32(0) < StoreSchema.Version ? FailureCause.NoSchema
            : row.GetInt32(0) > StoreSchema.Version ? FailureCause.NewerSchema
            : null;
        _identity = refusal is null ? row.GetString(2) : null;
        if (refusal == FailureCause.ReadOnly)
        {
            // A standby's lag would look like a loss. The address may lead to the new primary by now.
            source.Clear();
        }

        if (refusal is not null)
        {
            throw new RefusalException(refusal);
        }

        var tables = $"{row.GetString(2)} {row.GetInt64(3)}";
        if (Interlocked.Exchange(ref _tables, tables) is { } former && former != tables)
        {
            Interlocked.Increment(ref _replacements);
        }
    }

    private async Task CreateSchemaAsync(CancellationToken token)
    {
        await using var connection = await source.OpenConnectionAsync(token);
        await connection.BeginTransactionAsync(IsolationLevel.ReadCommitted, token);
        await using var batch = new Statement(schema.CreateSql()).ToBatchWithCommit(connection);
        await batch.ExecuteNonQueryAsync(token);
    }
}
