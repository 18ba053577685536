using System.Data.Common;
using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>
/// Publishes in a caller's transaction, by one insert. It reads no table and locks no row, so it can neither wait for
/// another transaction nor make one fail to serialise.
/// </summary>
internal sealed class Outbox(Database database, OutboxMover mover)
{
    private const string Rule = "To publish in a transaction, it must be on the database of the topic's store.";

    private readonly CallQueue<Call<string>, string> _lookups = new(Operation.Identify, database.Failures);

    public Task RunAsync(CancellationToken stop) => _lookups.ServeAsync(IdentifyAsync, stop);

    public async Task AddAsync(Write write, DbTransaction transaction, CancellationToken cancellationToken)
    {
        var connection = ConnectionOf(transaction);

        // After a restart of the server, the identity that this node knows is out of date.
        var isAdded =
            (database.Identity is { } known && await TryAddAsync(known).ConfigureAwait(false))
            || await TryAddAsync(await LookUpAsync().ConfigureAwait(false)).ConfigureAwait(false);
        if (!isAdded)
        {
            throw new InvalidOperationException($"{Rule} This one is on another database or server.");
        }

        Task<string> LookUpAsync() => _lookups.CallAsync(new("")).WaitAsync(cancellationToken);

        async Task<bool> TryAddAsync(string identity)
        {
            using var command = InsertOf(write, identity).ToCommand(connection);
            if (await InsertAsync(command, cancellationToken).ConfigureAwait(false) is not { } transactionId)
            {
                return false;
            }

            mover.Expect(new(identity, transactionId));
            return true;
        }
    }

    private static NpgsqlConnection ConnectionOf(DbTransaction transaction)
    {
        ArgumentNullException.ThrowIfNull(transaction);
        if (transaction is not NpgsqlTransaction own)
        {
            throw new InvalidOperationException($"{Rule} This one is a {transaction.GetType().Name}.");
        }

        // This throws if the transaction has ended. The insert would not: it would commit by itself.
        _ = own.IsolationLevel;
        return own.Connection!;
    }

    private async Task<string?> InsertAsync(NpgsqlCommand command, CancellationToken cancellationToken)
    {
        try
        {
            return (string?)await command.ExecuteScalarAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (PostgresException exception) when (FailureCause.IsMissingSchema(exception))
        {
            throw new InvalidOperationException($"{Rule} This one's has no {database.Schema}.outbox.", exception);
        }
    }

    private Statement InsertOf(Write write, string identity) =>
        new Statement($"""
            insert into {database.Schema}.outbox (topic, key, keep, lifetime, data, event, sender)
            select sha256(convert_to($1, 'UTF8')), $1, $2, $3, $4, $5, $6 where {Database.IdentitySql} = $7
            returning pg_current_xact_id()::text
            """)
            .With(write.Key).With(write.Keep).With(write.Lifetime).With(write.Data).With(write.Event)
            .With(write.Sender).With(identity);

    private async Task IdentifyAsync(Call<string>[] batch)
    {
        var identities =
            await database.QueryAsync(Operation.Identify, new($"select {Database.IdentitySql}"), it => it.GetString(0));
        Array.ForEach(batch, lookup => lookup.Complete(identities[0]));
    }
}
