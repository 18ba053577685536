using System.Data;
using System.Diagnostics;
using Microsoft.Data.Sqlite;
using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Storage;
using Npgsql;

namespace H3.Fx.Tests.Postgres;

public class TransactionTests(SharedPostgres shared) : PostgresTest(shared)
{
    [TheoryWith(Programs.Postgres)]
    [InlineData(IsolationLevel.ReadCommitted), InlineData(IsolationLevel.RepeatableRead)]
    [InlineData(IsolationLevel.Serializable)]
    public async Task Only_what_commits_is_sent_and_opposite_orders_do_not_wait(IsolationLevel level)
    {
        var (node, other) = (Node(), Node());
        var (a, b) = (await ListenAsync(other["a"]), await ListenAsync(other["b"]));
        var (first, second, undone) =
            (await BeginAsync(null, level), await BeginAsync(null, level), await BeginAsync(null, level));

        await node["a"].PublishAsync("undone", undone).Soon();
        await node["a"].PublishAsync("first", first, "named").Soon();
        await node["b"].PublishAsync("second", second).Soon();
        await node["b"].PublishAsync("first", first).Soon();
        await node["a"].PublishAsync("second", second).Soon();
        await node["a"].PublishAsync("plain");
        Assert.Equal(["plain"], await a.TakeAsync(1));
        await undone.RollbackAsync();
        await second.CommitAsync();
        Assert.Equal(["second", "second"], [.. await a.TakeAsync(1), .. await b.TakeAsync(1)]);
        await first.CommitAsync();

        Assert.Equal(["first", "first"], [.. await a.TakeAsync(1), .. await b.TakeAsync(1)]);
        Assert.Equal("named", a.Last.EventType);
        Assert.Equal(["plain", "second", "first"], await other["a"].ReadSoFarAsync());
    }

    [PostgresFact]
    public async Task What_a_savepoint_undoes_is_not_sent_even_in_a_transaction_older_than_the_schema()
    {
        var transaction = await BeginAsync(null, IsolationLevel.RepeatableRead);
        await using var snapshot = new NpgsqlCommand("select 1", transaction.Connection);
        await snapshot.ExecuteNonQueryAsync();
        var topic = Node()["a"];

        await transaction.SaveAsync("s");
        await topic.PublishAsync("undone", transaction);
        await transaction.RollbackAsync("s");
        await topic.PublishAsync("kept", transaction);
        await transaction.CommitAsync();
        await topic.PublishAsync("end");

        Assert.Equal(["kept", "end"], await topic.ReadSoFarAsync());
    }

    [PostgresFact]
    public async Task A_plain_publish_comes_after_a_commit_however_much_that_has_left_to_move()
    {
        var (topic, transaction) = (Node()["a"], await BeginAsync());
        var texts = Numbers(1, 12).Select(number => number.PadRight(1_000_000)).ToArray();
        foreach (var text in texts)
        {
            await topic.PublishAsync(text, transaction);
        }

        var other = Node()["a"];
        await transaction.CommitAsync();
        await other.PublishAsync("13");

        Assert.Equal(Numbers(1, 13), (await topic.ReadSoFarAsync()).Select(text => text.TrimEnd()));
        Assert.Empty(await SqlAsync("select id from h3fx.outbox"));
    }

    [PostgresFact]
    public async Task It_publishes_with_what_ef_core_saves()
    {
        await SqlAsync("""create table "Tickets" ("Id" integer primary key)""");
        var topic = Node()["a"];
        var listener = await ListenAsync(Node()["a"]);

        foreach (var id in new[] { 1, 2 })
        {
            await using var db = new Desk($"{Address};Pooling=false");
            await using var transaction = await db.Database.BeginTransactionAsync();
            db.Tickets.Add(new(id));
            await db.SaveChangesAsync();
            await topic.PublishAsync($"ticket {id}", transaction.GetDbTransaction());
            await (id == 2 ? transaction.CommitAsync() : Task.CompletedTask);
        }

        Assert.Equal(["ticket 2"], await listener.TakeAsync(1));
        Assert.Equal(["2"], await SqlAsync("""select * from "Tickets" """));
    }

    [PostgresFact]
    public async Task A_process_that_dies_right_after_its_commit_loses_nothing()
    {
        var before = NewStore();
        var head = await before.AppendAsync(A, Message("before"), new());
        await before.DisposeAsync();

        // The lock makes sure that the process cannot move the message itself.
        var holder = await HoldAsync("select from h3fx.topics for update");
        using var child = await Child.StartAsync();
        await Assert.ThrowsAsync<HttpRequestException>(
            () => child.Client.PostAsync("/commit-and-die", new StringContent(Address)));
        await UntilAsync("count(*) = 0 from pg_stat_activity where application_name = 'H3.Fx.Postgres'");
        Assert.Single(await SqlAsync("select id from h3fx.outbox"));
        await holder.RollbackAsync();

        var listener = await ListenAsync(Node()["a"], $"{head}");
        Assert.Equal(["last words"], await listener.TakeAsync(1));
    }

    [PostgresFact]
    public async Task A_transaction_on_another_database_fails_even_if_that_has_the_schema()
    {
        var (topic, elsewhere) = (Node()["a"], PostgresServer.Address(Server.Port));
        await using var sqlite = new SqliteConnection("Data Source=:memory:");
        await sqlite.OpenAsync();

        await RefusedAsync(await sqlite.BeginTransactionAsync());
        await RefusedAsync(await BeginAsync(elsewhere));
        await PostgresServer.QueryAsync(elsewhere, PostgresTopicStore.GetSchemaSql());
        var transaction = await BeginAsync(elsewhere);
        await RefusedAsync(transaction);

        await transaction.CommitAsync();
        Assert.Empty(await PostgresServer.QueryAsync(elsewhere, "select id from h3fx.outbox"));

        async Task RefusedAsync(System.Data.Common.DbTransaction wrong) => Assert.Contains(
            "must be on the database of the topic's store",
            (await Assert.ThrowsAsync<InvalidOperationException>(() => topic.PublishAsync("x", wrong))).Message);
    }

    [TheoryWith(Programs.Postgres), InlineData(false), InlineData(true)]
    public async Task A_transaction_that_has_ended_publishes_nothing(bool hasCommitted)
    {
        var (topic, transaction) = (Node()["a"], await BeginAsync());
        await (hasCommitted ? transaction.CommitAsync() : transaction.RollbackAsync());

        await Assert.ThrowsAsync<InvalidOperationException>(() => topic.PublishAsync("late", transaction));

        await topic.PublishAsync("end");
        Assert.Equal(["end"], await topic.ReadSoFarAsync());
    }

    /// <summary>What the <see cref="Child"/> does.</summary>
    internal static async Task<string> CommitAndDieAsync(Event e)
    {
        var address = await e.Body.ReadTextAsync();
        var topics = new Topics<string>(new() { Store = new PostgresTopicStore(address) });
        await using var connection = new NpgsqlConnection(address);
        await connection.OpenAsync();
        var transaction = await connection.BeginTransactionAsync();
        await topics["a"].PublishAsync("last words", transaction);
        await transaction.CommitAsync();
        Process.GetCurrentProcess().Kill();
        return "alive";
    }

    private sealed record Ticket(int Id);

    private sealed class Desk(string address) : DbContext
    {
        public DbSet<Ticket> Tickets => Set<Ticket>();

        protected override void OnConfiguring(DbContextOptionsBuilder optionsBuilder) =>
            optionsBuilder.UseNpgsql(address);
    }
}
