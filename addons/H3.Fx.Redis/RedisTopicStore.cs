using System.Globalization;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>A store on Redis Streams, through which several nodes share topics and runs.</summary>
public sealed class RedisTopicStore : TopicStore, IAsyncDisposable
{
    // By default the client turns to a replica while the primary is away, and its lag would look like a loss.
    private const CommandFlags OnPrimary = CommandFlags.DemandMaster;

    private readonly LastSeenEntries _lastSeen = new();
    private readonly FailureReporter _failures;
    private readonly ChangeNotifier _notifier;
    private readonly StoreConnection _connection;

    /// <summary>Connects in the background and keeps reconnecting, so an app starts even while Redis is down.</summary>
    /// <param name="configuration">"host:port", or any StackExchange.Redis configuration string.</param>
    /// <exception cref="ArgumentException">The configuration is malformed or names no server.</exception>
    public RedisTopicStore(string configuration)
    {
        var options = ConfigurationOptions.Parse(configuration);
        if (options.EndPoints.Count == 0)
        {
            throw new ArgumentException("Expected a Redis server, as host:port.", nameof(configuration));
        }

        _failures = new(Warn);
        _notifier = new(_failures);
        _connection = new(options, _failures, _notifier);
    }

    /// <summary>Uses an existing connection and its default database. The caller still owns it.</summary>
    public RedisTopicStore(IConnectionMultiplexer connection)
    {
        ArgumentNullException.ThrowIfNull(connection);
        _failures = new(Warn);
        _notifier = new(_failures);
        _connection = new(connection, _failures, _notifier);
    }

    /// <inheritdoc/>
    public override bool CanManageRuns => true;

    /// <summary>Stops using Redis, and closes the connection if this store opened it.</summary>
    public ValueTask DisposeAsync() => _connection.DisposeAsync();

    /// <inheritdoc/>
    public override async Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options)
    {
        var keys = new TopicKeys(key);
        var nonce = Random.Shared.NextInt64();

        // One more than a node may lag by, so that the entry it saw last is still there to be compared.
        RedisValue[] arguments = [options.RetainedMessages + 1, nonce, .. EntryFormat.Write(message)];
        var reply = await RunAsync(Operation.Append, Scripts.Append, keys, [.. PreludeArgs(key, options), .. arguments])
            .ConfigureAwait(false);
        var position = new TopicPosition((string)reply[0]!, (long)reply[1]);
        _lastSeen.Record(key, new(position, nonce));
        _notifier.Announce(keys);
        return position with { Branch = BranchesOf(position.Epoch, reply[2]).LastOrDefault().Branch };
    }

    /// <inheritdoc/>
    public override async Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options)
    {
        RedisValue[] arguments = [after?.Epoch ?? "", after?.Number ?? 0, options.Replay];
        var reply = await RunAsync(Operation.Read, Scripts.Read, new(key), [.. PreludeArgs(key, options), .. arguments])
            .ConfigureAwait(false);
        var head = new TopicPosition((string)reply[0]!, (long)reply[1]);
        var entries = Array.ConvertAll((RedisResult[])reply[2]!, StoredEntry.Parse);
        _lastSeen.Record(key, new(head, (long)reply[3]));
        _notifier.RetrySubscriptions(key);
        var branches = BranchesOf(head.Epoch, reply[4]);
        var latest = head with { Branch = branches.LastOrDefault(first => first.Number <= head.Number).Branch };
        return StoredEntry.PageOf(latest, entries) with { Branches = branches };
    }

    /// <inheritdoc/>
    public override async Task<bool> TryAppendAsync(
        TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime)
    {
        var keys = new TopicKeys(key);
        var milliseconds = lifetime == Timeout.InfiniteTimeSpan ? 0 : Math.Max(1, (long)lifetime.TotalMilliseconds);
        var nonce = Random.Shared.NextInt64();
        RedisValue[] arguments =
            [.. SeenArgs(key), position.Epoch, position.Number, nonce, milliseconds, .. EntryFormat.Write(message)];
        var reply = (int)await RunAsync(Operation.Append, Scripts.TryAppend, keys, arguments).ConfigureAwait(false);
        if (reply < 0)
        {
            _lastSeen.Forget(key);
        }
        else if (reply > 0)
        {
            _lastSeen.Record(key, new(position, nonce));
        }

        _notifier.Announce(keys);
        return reply > 0;
    }

    /// <inheritdoc/>
    public override async Task<TopicPage?> PeekAsync(TopicKey key, long? after)
    {
        var reply = await RunAsync(Operation.Read, Scripts.Peek, new(key), [.. SeenArgs(key), after ?? -1])
            .ConfigureAwait(false);
        _notifier.RetrySubscriptions(key);
        if (reply.IsNull)
        {
            return null;
        }

        var head = new TopicPosition((string)reply[0]!, (long)reply[1]);
        var entries = Array.ConvertAll((RedisResult[])reply[2]!, StoredEntry.Parse);
        if ((bool)reply[3])
        {
            _lastSeen.Forget(key);
        }
        else if (entries is [.., var last])
        {
            _lastSeen.Record(key, new(head with { Number = last.Number }, last.Nonce));
        }

        return StoredEntry.PageOf(head, entries);
    }

    /// <inheritdoc/>
    public override IDisposable Watch(TopicKey key, Action wake) => _notifier.Watch(key, wake);

    /// <inheritdoc/>
    public override async Task DeleteAsync(TopicKey key, string epoch)
    {
        var keys = new TopicKeys(key);
        await RunAsync(Operation.Append, Scripts.Delete, keys, [epoch]).ConfigureAwait(false);
        _notifier.Announce(keys);
    }

    /// <inheritdoc/>
    public override Task AddToSetAsync(TopicKey key, string member) => UseAsync(
        Operation.Append,
        new(key),
        (redis, keys) => redis.HashSetAsync(keys.Set, TopicKeys.Escape(member), "", flags: OnPrimary));

    /// <inheritdoc/>
    public override Task RemoveFromSetAsync(TopicKey key, string member) => UseAsync(
        Operation.Append,
        new(key),
        (redis, keys) => redis.HashDeleteAsync(keys.Set, TopicKeys.Escape(member), OnPrimary));

    /// <inheritdoc/>
    public override Task<IReadOnlyCollection<string>> ReadSetAsync(TopicKey key, string prefix) =>
        UseAsync<IReadOnlyCollection<string>>(Operation.Read, new(key), async (redis, keys) =>
            await redis.HashScanAsync(keys.Set, $"{TopicKeys.Escape(prefix)}*", pageSize: 1000, flags: OnPrimary)
                .Select(field => TopicKeys.Unescape(field.Name!)).ToHashSetAsync().ConfigureAwait(false));

    private static TopicPosition[] BranchesOf(string epoch, RedisResult stored) => Array.ConvertAll(
        ((string)stored!).Split(' ', StringSplitOptions.RemoveEmptyEntries),
        first => new TopicPosition(epoch, long.Parse(first.AsSpan(7), CultureInfo.InvariantCulture))
        {
            Branch = first[..6],
        });

    private RedisValue[] SeenArgs(TopicKey key)
    {
        var (seen, nonce) = _lastSeen.Latest(key);
        return [seen.Epoch, seen.Number, nonce];
    }

    private RedisValue[] PreludeArgs(TopicKey key, TopicOptions options) =>
        [.. SeenArgs(key), TopicPosition.NewEpoch(), Lifetime(options)];

    private Task<RedisResult> RunAsync(Operation operation, string script, TopicKeys keys, RedisValue[] arguments) =>
        UseAsync(
            operation,
            keys,
            (redis, _) => redis.ScriptEvaluateAsync(script, [keys.State, keys.Log], arguments, OnPrimary));

    private async Task<T> UseAsync<T>(Operation operation, TopicKeys keys, Func<IDatabase, TopicKeys, Task<T>> command)
    {
        var attempt = new Attempt(operation, keys.Topic);
        try
        {
            var database = await _connection.OpenAsync(keys.State, attempt).ConfigureAwait(false);
            var reply = await command(database, keys).ConfigureAwait(false);
            _failures.Succeeded(attempt);
            return reply;
        }
        catch (Exception exception) when (FailureReporter.IsFailure(exception))
        {
            _connection.ReportFailure(attempt, exception);
            throw StoreConnection.Unavailable(exception);
        }
    }

    // Only the periodic read renews a quiet topic, so one with subscribers has to outlive a few intervals.
    private long Lifetime(TopicOptions options) => options.IdleTimeout == Timeout.InfiniteTimeSpan
        ? 0
        : (long)Math.Max(options.IdleTimeout.TotalMilliseconds, 3 * CatchUpInterval.TotalMilliseconds);
}
