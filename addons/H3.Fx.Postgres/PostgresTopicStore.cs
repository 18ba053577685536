using System.Data.Common;
using H3.Fx.Postgres;
using Npgsql;

namespace H3.Fx;

/// <summary>
/// A store in PostgreSQL, through which several nodes share topics and runs, and which can publish in a transaction.
/// </summary>
public sealed class PostgresTopicStore : TopicStore, IAsyncDisposable
{
    private readonly Background _background = new();
    private readonly DataSources _sources;
    private readonly LogWriter _writer;
    private readonly LogReader _reader;
    private readonly SetReader _sets;
    private readonly Outbox _outbox;
    private readonly ChangePoller _poller;

    /// <summary>Connects in the background, so an app starts even while PostgreSQL is down.</summary>
    /// <param name="connectionString">An Npgsql connection string, such as "Host=db;Database=shop".</param>
    /// <param name="options">Its schema, and how it learns of news.</param>
    /// <exception cref="ArgumentException">A connection string is malformed or names no host.</exception>
    public PostgresTopicStore(string connectionString, PostgresStoreOptions? options = null)
        : this(DataSources.Of(connectionString, options), options ?? new())
    {
    }

    /// <summary>Takes its connections from an existing data source. The caller still owns it.</summary>
    /// <param name="dataSource">The data source, which must lead to the primary.</param>
    /// <param name="options">Its schema, and how it learns of news.</param>
    /// <exception cref="ArgumentException">The connection string for LISTEN is malformed or names no host.</exception>
    public PostgresTopicStore(NpgsqlDataSource dataSource, PostgresStoreOptions? options = null)
        : this(DataSources.Of(dataSource, options), options ?? new())
    {
    }

    private PostgresTopicStore(DataSources sources, PostgresStoreOptions options)
    {
        var (failures, lastSeen) = (new FailureReporter(Warn), new LastSeenEntries());
        var database = new Database(sources.Main, new(options.Schema), options.CreateSchema, failures);
        var announcer = new Announcer(database);
        var listener = new Listener(sources, database, announcer);
        _sources = sources;
        _poller = new(database, listener, options.PollInterval);
        _writer = new(database, lastSeen, changed: () =>
        {
            _poller.PollSoon();
            announcer.AnnounceSoon();
        });
        _reader = new(database, lastSeen, _writer);
        _sets = new(database);
        var mover = new OutboxMover(database, _writer);
        _outbox = new(database, mover);
        _background.Start(
            _writer.RunAsync, _reader.RunAsync, _sets.RunAsync, _outbox.RunAsync, mover.RunAsync, _poller.RunAsync,
            announcer.RunAsync, new Purger(database).RunAsync, new Auditor(database, lastSeen, _reader).RunAsync,
            stop => listener.RunAsync(_poller.PollSoon, stop));
    }

    /// <inheritdoc/>
    public override bool CanManageRuns => true;

    /// <summary>The SQL that makes the schema, for those who migrate by hand. It may be run more than once.</summary>
    /// <param name="schema">The <see cref="PostgresStoreOptions.Schema"/>.</param>
    /// <exception cref="ArgumentException">That is not a name that the option takes.</exception>
    public static string GetSchemaSql(string schema = StoreSchema.DefaultName) =>
        new StoreSchema(StoreSchema.RequireName(schema)).CreateSql();

    /// <summary>Stops using PostgreSQL, and closes the connections that this store opened.</summary>
    public async ValueTask DisposeAsync()
    {
        await _background.DisposeAsync().ConfigureAwait(false);
        await _sources.DisposeAsync().ConfigureAwait(false);
    }

    /// <inheritdoc/>
    public override async Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options) =>
        (await _writer.WriteAsync(Write.Append(StoredText.Of(key), message, options)).ConfigureAwait(false))!.Value;

    /// <inheritdoc/>
    public override Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options) =>
        _reader.ReadAsync(StoredText.Of(key), after, options);

    /// <inheritdoc/>
    public override async Task<bool> TryAppendAsync(
        TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
        await _writer.WriteAsync(Write.Put(StoredText.Of(key), position, message, lifetime)).ConfigureAwait(false)
            is not null;

    /// <inheritdoc/>
    public override Task<TopicPage?> PeekAsync(TopicKey key, long? after) =>
        _reader.PeekAsync(StoredText.Of(key), after);

    /// <inheritdoc/>
    public override IDisposable Watch(TopicKey key, Action wake) => _poller.Watch(StoredText.Of(key), wake);

    /// <inheritdoc/>
    /// <exception cref="InvalidOperationException">The transaction has ended, or is on another database.</exception>
    public override Task AppendOnCommitAsync(
        TopicKey key, TopicMessage message, TopicOptions options, DbTransaction transaction,
        CancellationToken cancellationToken) =>
        _outbox.AddAsync(Write.Append(StoredText.Of(key), message, options), transaction, cancellationToken);

    /// <inheritdoc/>
    public override Task DeleteAsync(TopicKey key, string epoch) =>
        _writer.WriteAsync(Write.Delete(StoredText.Of(key), epoch));

    /// <inheritdoc/>
    public override Task AddToSetAsync(TopicKey key, string member) =>
        _writer.WriteAsync(Write.Add(StoredText.Of(key), member));

    /// <inheritdoc/>
    public override Task RemoveFromSetAsync(TopicKey key, string member) =>
        _writer.WriteAsync(Write.Remove(StoredText.Of(key), member));

    /// <inheritdoc/>
    public override Task<IReadOnlyCollection<string>> ReadSetAsync(TopicKey key, string prefix) =>
        _sets.ReadAsync(StoredText.Of(key), prefix);
}
