using Npgsql;

namespace H3.Fx.Tests.Postgres;

/// <summary>How nodes learn of news, on direct connections and behind PgBouncer.</summary>
public class WakingTests(SharedPostgres shared) : PostgresTest(shared)
{
    private const string Listeners = "pg_stat_activity where datname = current_database() and query like 'listen %'";

    // With these, only an announcement wakes a node within the tests' time limit.
    private static readonly PostgresStoreOptions NoPolling = new() { PollInterval = TimeSpan.FromMinutes(1) };

    [PgBouncerFact]
    public async Task It_keeps_the_store_laws_behind_pgbouncer()
    {
        var pooled = await PooledAsync();

        await TopicStoreLaws.VerifyAsync(() => NewStore(pooled));

        Assert.Empty(StoreLog.Entries);
    }

    [PgBouncerFact]
    public async Task Behind_pgbouncer_it_publishes_in_a_transaction_and_leaves_nothing_in_the_session()
    {
        const string state = """
            select (select count(*) from pg_listening_channels()), (select count(*) from pg_prepared_statements),
                (select count(*) from pg_settings where source = 'session' and name <> 'application_name'),
                (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid())
            """;
        var pooled = await PooledAsync(poolSize: 1);
        var topic = Node(NewStore($"{pooled};Max Auto Prepare=10"))["a"];
        var listener = await ListenAsync(Node(NewStore(pooled))["a"]);
        await topic.PublishAsync("plain");

        var transaction = await BeginAsync(pooled);
        await topic.PublishAsync("committed", transaction);
        await transaction.CommitAsync();

        Assert.Equal(["plain", "committed"], await listener.TakeAsync(2));
        Assert.Equal(["0|0|0|0"], await PostgresServer.QueryAsync(pooled, state));
    }

    [PgBouncerFact]
    public async Task Behind_pgbouncer_it_listens_on_a_direct_connection_if_it_is_given_one()
    {
        var pooled = await PooledAsync();
        var store = NewStore(pooled, NoPolling with { ListenConnectionString = Address });
        var listener = await ListenAsync(Node(store)["a"]);

        await Node(NewStore(pooled))["a"].PublishAsync("one");

        Assert.Equal(["one"], await listener.TakeAsync(1));
        await UntilAsync($"count(*) = 1 from {Listeners}");
    }

    [PgBouncerFact]
    public async Task A_connection_for_listening_that_is_pooled_is_named_and_the_store_polls()
    {
        var store = NewStore(null, new() { ListenConnectionString = await PooledAsync() });
        var listener = await ListenAsync(Node(store)["a"]);
        await Polling.UntilAsync(() => !StoreLog.Entries.IsEmpty);

        await Node()["a"].PublishAsync("one");

        Assert.Equal(["one"], await listener.TakeAsync(1));
        Assert.Contains("goes through a pooler", Assert.Single(StoreLog.Entries).Message);
    }

    [PostgresFact]
    public async Task A_node_listens_again_after_its_connection_is_ended()
    {
        var listener = await ListenAsync(Node(NewStore(null, NoPolling))["a"]);
        await UntilAsync($"count(*) = 1 from {Listeners}");

        var ended = await SqlAsync($"select pid, pg_terminate_backend(pid) from {Listeners}");
        await UntilAsync($"count(*) = 1 from {Listeners} and pid <> {ended[0].Split('|')[0]}");
        await Node()["a"].PublishAsync("one");

        Assert.Equal(["one"], await listener.TakeAsync(1));
    }

    [PostgresFact]
    public async Task A_write_that_commits_after_a_later_one_still_wakes_its_watchers()
    {
        var node = Node();
        var (slow, fast) = (await ListenAsync(node["a"]), await ListenAsync(node["b"]));
        var late = await HoldAsync("""
            select h3fx.write_batch(
                false, '{append}', '{default:a}', '{e}', null, null, null, '{late}', null, null, null, null, null, null)
            """);

        await Node()["b"].PublishAsync("early");
        Assert.Equal(["early"], await fast.TakeAsync(1));
        await late.CommitAsync();

        Assert.Equal(["late"], await slow.TakeAsync(1));
    }

    [PostgresFact]
    public async Task A_connection_goes_back_to_the_callers_pool_no_longer_listening()
    {
        var source = Own(NpgsqlDataSource.Create($"{Address};No Reset On Close=true"));
        var store = Own(new PostgresTopicStore(source));
        using var watch = store.Watch(A, () => throw new InvalidOperationException("A faulty watcher."));
        await UntilAsync($"count(*) = 1 from {Listeners}");

        await store.DisposeAsync();

        // Each stays open, so that these are all that the store can have used.
        for (var count = 0; count < 5; count++)
        {
            await using var command = Own(await source.OpenConnectionAsync()).CreateCommand();
            command.CommandText = "select count(*) from pg_listening_channels()";
            Assert.Equal(0L, await command.ExecuteScalarAsync());
        }
    }
}
