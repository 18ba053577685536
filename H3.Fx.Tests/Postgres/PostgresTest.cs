using System.Text;
using H3.Fx.Tests.Redis;
using Microsoft.Extensions.Time.Testing;
using Npgsql;

namespace H3.Fx.Tests.Postgres;

internal sealed class PostgresFactAttribute() : FactWithAttribute(Programs.Postgres);

/// <summary>The server that the tests of one class share. It starts when the first of them needs it.</summary>
public sealed class SharedPostgres : IAsyncLifetime
{
    private readonly Lazy<PostgresServer> _server = new(() => new());
    private Task _created;

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        if (_server.IsValueCreated)
        {
            await _server.Value.DisposeAsync();
        }
    }

    internal async Task<PostgresServer> RunningAsync()
    {
        await (_created ??= _server.Value.CreateAsync());
        return _server.Value;
    }
}

/// <summary>Gives each test a database of its own, and disposes of what the test opened on it.</summary>
[Trait("Tier", "Slow")]
public abstract class PostgresTest(SharedPostgres shared) : IClassFixture<SharedPostgres>, IAsyncLifetime
{
    private protected static readonly TopicKey A = new("default", "a");

    private readonly Stack<IAsyncDisposable> _owned = [];

    private protected PostgresServer Server { get; private set; }

    private protected string DatabaseName { get; } = $"test{Guid.NewGuid():N}";

    private protected string Address => PostgresServer.Address(Server.Port, DatabaseName);

    /// <summary>The log of every store that the test makes.</summary>
    private protected Logs StoreLog { get; } = new();

    /// <summary>Options under which no periodic catch-up can hide a lost wake-up.</summary>
    private protected TopicOptions Quiet { get; } = new() { Time = new FakeTimeProvider() };

    public async Task InitializeAsync()
    {
        Server = await shared.RunningAsync();
        await PostgresServer.QueryAsync(PostgresServer.Address(Server.Port), $"create database {DatabaseName}");
    }

    public async Task DisposeAsync()
    {
        foreach (var resource in _owned)
        {
            await resource.DisposeAsync();
        }
    }

    private protected static TopicMessage Message(string text) => new(Encoding.UTF8.GetBytes(text), null, null);

    private protected static string[] Texts(TopicPage page) =>
        [.. page.Messages.Select(message => Encoding.UTF8.GetString(message.Payload.Span))];

    private protected static string[] Numbers(int first, int count) =>
        [.. Enumerable.Range(first, count).Select(number => $"{number}")];

    /// <summary>Waits until a store works again, without touching a topic that a test looks at.</summary>
    private protected static Task RecoveredAsync(TopicStore store) => Polling.UntilAsync(async () =>
        await Record.ExceptionAsync(() => store.AppendAsync(new("probe", ""), Message(""), new())) is null);

    private protected Task<string[]> SqlAsync(string sql) => PostgresServer.QueryAsync(Address, sql);

    private protected Task UntilAsync(string condition) =>
        Polling.UntilAsync(async () => await SqlAsync($"select {condition}") is ["t"]);

    private protected T Own<T>(T resource) where T : IAsyncDisposable
    {
        _owned.Push(resource);
        return resource;
    }

    private protected PostgresTopicStore NewStore(string? address = null, PostgresStoreOptions? options = null) =>
        Own(new PostgresTopicStore(address ?? Address, options) { Logger = StoreLog });

    /// <summary>Topics as one node has them: with a store of their own, unless one is given.</summary>
    private protected Topics<string> Node(TopicStore? store = null) => new(Quiet with { Store = store ?? NewStore() });

    /// <summary>Subscribes to a topic as a browser would.</summary>
    private protected async Task<SseSubscriber> ListenAsync(Topic<string> topic, string? lastId = null)
    {
        var app = new App().Get("/", _ => Result.EventStream(topic));
        var server = Own(await app.StartInMemoryAsync(configure: Logs.Silence));
        return Own(await SseSubscriber.OpenAsync(server.CreateClient(), "/", lastId));
    }

    /// <summary>A transaction of the app's, on a connection of its own.</summary>
    private protected async Task<NpgsqlTransaction> BeginAsync(
        string? address = null, System.Data.IsolationLevel level = System.Data.IsolationLevel.ReadCommitted)
    {
        var connection = Own(new NpgsqlConnection($"{address ?? Address};Pooling=false"));
        await connection.OpenAsync();
        return await connection.BeginTransactionAsync(level);
    }

    /// <summary>A transaction that has run some SQL, and holds its locks.</summary>
    private protected async Task<NpgsqlTransaction> HoldAsync(string sql)
    {
        var transaction = await BeginAsync();
        await using var command = new NpgsqlCommand(sql, transaction.Connection);
        await command.ExecuteNonQueryAsync();
        return transaction;
    }

    /// <summary>The address of the test's database behind a new PgBouncer.</summary>
    private protected async Task<string> PooledAsync(int poolSize = 4)
    {
        var pooler = Own(new PgBouncer());
        await pooler.StartAsync(Server.Port, DatabaseName, poolSize);
        return PostgresServer.Address(pooler.Port, DatabaseName);
    }
}
