using StackExchange.Redis;

namespace H3.Fx;

/// <summary>A store's connection, its own or borrowed. Without one, it fails at once and says why.</summary>
internal sealed class Link : IAsyncDisposable
{
    private static readonly TimeSpan InquiryPause = TimeSpan.FromSeconds(5);

    private readonly Lock _gate = new();
    private readonly Troubles _troubles;
    private readonly WakeUps _wakeUps;
    private readonly ConfigurationOptions? _own;
    private Task<IConnectionMultiplexer> _connection;
    private volatile Task _inquiry = Task.CompletedTask;
    private volatile Finding? _finding;
    private long _lastUp;
    private bool _isDisposed;

    public Link(ConfigurationOptions options, Troubles troubles, WakeUps wakeUps)
    {
        options.AbortOnConnectFail = false;
        options.BacklogPolicy = BacklogPolicy.FailFast;
        options.ReconnectRetryPolicy = new LinearRetry(1000);
        (_own, _troubles, _wakeUps) = (options, troubles, wakeUps);
        _connection = Task.Run(ConnectAsync);
    }

    public Link(IConnectionMultiplexer connection, Troubles troubles, WakeUps wakeUps)
    {
        (_connection, _troubles, _wakeUps) = (Task.FromResult(connection), troubles, wakeUps);
        wakeUps.Start(connection);
    }

    public async Task<IDatabase> OpenAsync(RedisKey key, Attempt attempt)
    {
        var database = (await Connection().ConfigureAwait(false)).GetDatabase();
        if (_own is null ? database.IsConnected(key) : database.Multiplexer.IsConnected)
        {
            Volatile.Write(ref _lastUp, attempt.Started);
            return database;
        }

        Inquire(database);

        // What was found in an earlier outage says nothing of this one.
        var known = _finding is { } found && found.Attempt.Started > Volatile.Read(ref _lastUp) ? found.Failure : null;

        // Our own connection fails a command at once. A caller's may queue it, and send it long after.
        if (_own is not null && known is null)
        {
            return database;
        }

        if (known is not null)
        {
            _troubles.Failed(attempt, known);
        }

        throw Unavailable(known ?? new IOException($"Not connected to {database.Multiplexer.GetEndPoints()[0]}."));
    }

    /// <summary>Reports a failed command, unless an inquiry is about to say more.</summary>
    public void Failed(Attempt attempt, Exception failure)
    {
        if (!Cause.IsVague(failure) || _inquiry.IsCompleted)
        {
            _troubles.Failed(attempt, failure);
        }
    }

    public static TopicUnavailableException Unavailable(Exception cause) =>
        new("The topic's store, Redis, is unavailable.", Cause.WithoutSecrets(cause));

    public async ValueTask DisposeAsync()
    {
        lock (_gate)
        {
            _isDisposed = true;
        }

        await ((Task)_connection).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _wakeUps.Stop();
        if (_own is not null && _connection.IsCompletedSuccessfully)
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
            var connection = await ConnectionMultiplexer.ConnectAsync(_own!.Clone()).ConfigureAwait(false);
            _wakeUps.Start(connection);
            if (!connection.IsConnected)
            {
                Inquire(connection.GetDatabase());
            }

            return connection;
        }
        catch (Exception exception) when (Troubles.IsFailure(exception))
        {
            _troubles.Failed(attempt, exception);
            throw;
        }
    }

    private void Inquire(IDatabase database)
    {
        lock (_gate)
        {
            _inquiry = _inquiry.IsCompleted ? Task.Run(() => InquireAsync(database)) : _inquiry;
        }
    }

    /// <summary>Finds out why there is no connection, which the client tells only by failing a command.</summary>
    private async Task InquireAsync(IDatabase database)
    {
        var attempt = new Attempt(Operation.Connect);
        try
        {
            await (_own is null ? database.PingAsync() : PingAfreshAsync(tries: 4)).ConfigureAwait(false);
        }
        catch (Exception exception) when (Troubles.IsFailure(exception))
        {
            _finding = new(attempt, exception);
            _troubles.Failed(attempt, exception);
        }

        await Task.Delay(InquiryPause).ConfigureAwait(false);
    }

    // A connection goes on blaming its first failure, such as a closed socket, even while its logins are refused.
    private async Task PingAfreshAsync(int tries)
    {
        try
        {
            var options = _own!.Clone();
            options.ConnectRetry = 1;
            var fresh = await ConnectionMultiplexer.ConnectAsync(options).ConfigureAwait(false);
            await using (fresh.ConfigureAwait(false))
            {
                await fresh.GetDatabase().PingAsync().ConfigureAwait(false);
            }
        }
        catch (RedisException exception) when (tries > 1 && Cause.IsVague(exception))
        {
            await PingAfreshAsync(tries - 1).ConfigureAwait(false);
        }
    }

    private sealed record Finding(Attempt Attempt, Exception Failure);
}
