namespace H3.Fx.Tests.Postgres;

/// <summary>Each refusal is one warning that names its cause, and a 503 that does not.</summary>
public class RefusalTests(SharedPostgres shared) : PostgresTest(shared)
{
    private const string Password = "hunter2";

    [TheoryWith(Programs.Postgres)]
    [InlineData("alter role {0} password 'other'", "alter role {0} password 'hunter2'", "refuses the login")]
    [InlineData("alter role {0} connection limit 0", "alter role {0} connection limit 9", "too many connections")]
    [InlineData("revoke usage on schema h3fx from {0}", "grant usage on schema h3fx to {0}", "a permission")]
    [InlineData("revoke insert on h3fx.messages from {0}", "grant insert on h3fx.messages to {0}", "a permission")]
    [InlineData("alter schema h3fx rename to away", "alter schema away rename to h3fx", "GetSchemaSql")]
    [InlineData("update h3fx.store_version set version = 2", "update h3fx.store_version set version = 1", "newer")]
    public async Task A_refusal_is_named_once_and_the_store_recovers(string harm, string repair, string cause)
    {
        var role = DatabaseName;
        await SqlAsync(PostgresTopicStore.GetSchemaSql());
        await SqlAsync($"create role {role} login password '{Password}'");
        await SqlAsync(Manual.Example("postgres.md", "sql").Swap("to app", $"to {role}"));
        await SqlAsync(string.Format(null, harm, role));
        var store = NewStore($"{Address};Username={role};Password={Password}", new() { CreateSchema = false });

        await AssertRefusedAsync(store, cause);

        await SqlAsync(string.Format(null, repair, role));
        await RecoveredAsync(store);
    }

    [PostgresFact]
    public Task A_missing_password_is_named() => AssertRefusedAsync(NewStore($"{Address};Username=x"), "the login");

    [PostgresFact]
    public Task A_missing_database_is_named() => AssertRefusedAsync(NewStore($"{Address};Database=x"), "no database");

    [PgBouncerFact]
    public async Task A_database_that_pgbouncer_lacks_is_named() =>
        await AssertRefusedAsync(NewStore($"{await PooledAsync()};Database=x"), "no database");

    [PostgresFact]
    public async Task A_role_that_may_not_make_the_schema_is_told_so()
    {
        await SqlAsync($"create role guest login password '{Password}'");

        await AssertRefusedAsync(NewStore($"{Address};Username=guest;Password={Password}"), "a permission");
    }

    [PostgresFact]
    public async Task A_cause_that_returns_is_named_again()
    {
        var store = NewStore();
        foreach (var warnings in new[] { 1, 2 })
        {
            await RecoveredAsync(store);
            await SqlAsync("update h3fx.store_version set version = 2");
            await Assert.ThrowsAsync<TopicUnavailableException>(() => store.AppendAsync(A, Message("x"), new()));
            await Polling.UntilAsync(() => StoreLog.Entries.Count >= warnings);
            await SqlAsync("update h3fx.store_version set version = 1");
        }

        Assert.Equal(2, StoreLog.Entries.Count);
    }

    [PostgresFact]
    public async Task A_call_ends_in_time_when_its_topic_stays_locked_or_the_server_is_silent()
    {
        using var mute = new System.Net.Sockets.TcpListener(System.Net.IPAddress.Loopback, 0);
        mute.Start();
        var silent = NewStore(PostgresServer.Address(((System.Net.IPEndPoint)mute.LocalEndpoint).Port));
        var store = NewStore();
        await store.AppendAsync(A, Message("one"), new());
        await HoldAsync("select from h3fx.topics for update");

        await Task.WhenAll(new[] { silent, store }.Select(it =>
            Assert.ThrowsAsync<TopicUnavailableException>(() => it.AppendAsync(A, Message("two"), new()).Soon())));

        await Polling.UntilAsync(() => Warned("stays locked") && Warned("does not answer in time"));

        bool Warned(string cause) => StoreLog.Entries.Any(it => it.Message.Contains(cause, StringComparison.Ordinal));
    }

    private async Task AssertRefusedAsync(TopicStore store, string cause)
    {
        var topic = Node(store)["a"];
        var app = new App().Post("/", async _ => await topic.PublishAsync("x"));
        var client = Own(await app.StartInMemoryAsync(configure: Logs.Silence)).CreateClient();

        for (var attempt = 0; attempt < 3; attempt++)
        {
            var reply = await client.AskAsync("POST /");
            Assert.Equal((503, "The topic's store, PostgreSQL, is unavailable."), (reply.Status, reply.Detail));
        }

        await Polling.UntilAsync(() => !StoreLog.Entries.IsEmpty);
        var warning = Assert.Single(StoreLog.Entries);
        Assert.Contains(cause, warning.Message);
        Assert.DoesNotContain(Password, $"{warning.Message} {warning.Exception}");
    }
}
