using StackExchange.Redis;

namespace H3.Fx;

/// <summary>A store's connection, owned or borrowed. While disconnected, it fails fast with the reason.</summary>
internal sealed class StoreConnection : IAsyncDisposable
{
    private static readonly TimeSpan ProbeInterval = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan SearchInterval = TimeSpan.FromSeconds(2);

    private readonly Lock _gate = new();
    private readonly FailureReporter _failures;
    private readonly ChangeNotifier _notifier;
    private readonly ConfigurationOptions? _ownedOptions;
    private Task<IConnectionMultiplexer> _connection;
    private volatile Task _probe = Task.CompletedTask;
    private Task _search = Task.CompletedTask;
    private volatile ProbeResult? _lastProbe;
    private long _lastConnected;
    private bool _isDisposed;

    public StoreConnection(ConfigurationOptions options, FailureReporter failures, ChangeNotifier notifier)
    {
        options.AbortOnConnectFail = false;
        options.BacklogPolicy = BacklogPolicy.FailFast;
        options.ReconnectRetryPolicy = new LinearRetry(1000);
        (_ownedOptions, _failures, _notifier) = (options, failures, notifier);
        _connection = Task.Run(ConnectAsync);
    }

    public StoreConnection(IConnectionMultiplexer connection, FailureReporter failures, ChangeNotifier notifier)
    {
        (_connection, _failures, _notifier) = (Task.FromResult(connection), failures, notifier);
        notifier.Start(connection);
    }

    public async Task<IDatabase> OpenAsync(RedisKey key, Attempt attempt)
    {
        var database = (await Connection().ConfigureAwait(false)).GetDatabase();
        if (_ownedOptions is null ? database.IsConnected(key) : database.Multiplexer.IsConnected)
        {
            Volatile.Write(ref _lastConnected, attempt.Started);
            return database;
        }

        StartProbe(database);

        // A probe result from an earlier outage does not apply to this one.
        var known = _lastProbe is { } found && found.Attempt.Started > Volatile.Read(ref _lastConnected)
            ? found.Failure
            : null;

        // Our own connection fails a command at once. A caller's may queue it, and send it long after.
        if (_ownedOptions is not null && known is null)
        {
            return database;
        }

        if (known is not null)
        {
            _failures.Failed(attempt, known);
        }

        throw Unavailable(known ?? new IOException($"Not connected to {database.Multiplexer.GetEndPoints()[0]}."));
    }

    /// <summary>Reports a failed command, unless a running probe will give a more precise cause.</summary>
    public void ReportFailure(Attempt attempt, Exception failure)
    {
        if (!FailureCause.IsInconclusive(failure) || _probe.IsCompleted)
        {
            _failures.Failed(attempt, failure);
        }

        lock (_gate)
        {
            if (_connection.IsCompletedSuccessfully && _search.IsCompleted && !_isDisposed)
            {
                _search = Task.Run(() => FindPrimaryAsync(_connection.Result, failure));
            }
        }
    }

    public static TopicUnavailableException Unavailable(Exception cause) =>
        new("The topic's store, Redis, is unavailable.", FailureCause.WithoutSecrets(cause));

    public async ValueTask DisposeAsync()
    {
        lock (_gate)
        {
            _isDisposed = true;
        }

        await ((Task)_connection).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _notifier.Stop();
        if (_ownedOptions is not null && _connection.IsCompletedSuccessfully)
        {
            await _connection.Result.DisposeAsync().ConfigureAwait(false);
        }
    }

    // The client retries by itself, except when Sentinel cannot name a primary at the start.
    private Task<IConnectionMultiplexer> Connection()
    {
        lock (_gate)
        {
            ObjectDisposedException.ThrowIf(_isDisposed, typeof(RedisTopicStore));
            return _connection = _connection.IsFaulted ? Task.Run(ConnectAsync) : _connection;
        }
    }

    private async Task<IConnectionMultiplexer> ConnectAsync()
    {
        var attempt = new Attempt(Operation.Connect);
        try
        {
            var connection = await ConnectionMultiplexer.ConnectAsync(_ownedOptions!.Clone()).ConfigureAwait(false);
            _notifier.Start(connection);
            if (!connection.IsConnected)
            {
                StartProbe(connection.GetDatabase());
            }

            return connection;
        }
        catch (Exception exception) when (FailureReporter.IsFailure(exception))
        {
            _failures.Failed(attempt, exception);
            throw;
        }
    }

    /// <summary>
    /// After a failover behind one address, open connections still lead to the old primary. The client never gives them
    /// up by itself, so Redis is asked to close them, and they are then made anew.
    /// </summary>
    private static async Task FindPrimaryAsync(IConnectionMultiplexer connection, Exception failure)
    {
        var connected = connection.GetServers().Where(server => server.IsConnected).ToList();
        if (failure.Message.Contains("READONLY", StringComparison.Ordinal)
            || (connected is not [] && connected.TrueForAll(server => server.IsReplica)))
        {
            // Sentinel closes them itself. Doing so too could cut the client's check of the replica, which the client
            // would then set aside, though it may be the new primary by then.
            var hasSentinel = connection.Configuration.Contains("serviceName=", StringComparison.Ordinal);
            var asking = connected is [var only] && !hasSentinel
                ? only.ExecuteAsync("QUIT")
                : (Task)connection.ConfigureAsync();
            await asking.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            await Task.Delay(SearchInterval).ConfigureAwait(false);
        }
    }

    private void StartProbe(IDatabase database)
    {
        lock (_gate)
        {
            _probe = _probe.IsCompleted ? Task.Run(() => ProbeAsync(database)) : _probe;
        }
    }

    /// <summary>Finds out why there is no connection, which the client tells only by failing a command.</summary>
    private async Task ProbeAsync(IDatabase database)
    {
        var attempt = new Attempt(Operation.Connect);
        try
        {
            await (_ownedOptions is null ? database.PingAsync() : PingNewConnectionAsync(tries: 4))
                .ConfigureAwait(false);
        }
        catch (Exception exception) when (FailureReporter.IsFailure(exception))
        {
            _lastProbe = new(attempt, exception);
            _failures.Failed(attempt, exception);
        }

        await Task.Delay(ProbeInterval).ConfigureAwait(false);
    }

    // A connection keeps reporting its first failure, such as a closed socket, even while its logins are refused.
    private async Task PingNewConnectionAsync(int tries)
    {
        try
        {
            var options = _ownedOptions!.Clone();
            options.ConnectRetry = 1;
            var fresh = await ConnectionMultiplexer.ConnectAsync(options).ConfigureAwait(false);
            await using (fresh.ConfigureAwait(false))
            {
                await fresh.GetDatabase().PingAsync().ConfigureAwait(false);
            }
        }
        catch (RedisException exception) when (tries > 1 && FailureCause.IsInconclusive(exception))
        {
            await PingNewConnectionAsync(tries - 1).ConfigureAwait(false);
        }
    }

    private sealed record ProbeResult(Attempt Attempt, Exception Failure);
}
