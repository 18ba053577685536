using System.Reactive.Disposables;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>
/// Tells nodes of news, over pub/sub. A wake-up carries no data and the periodic catch-up makes good a lost one, so
/// nothing here fails.
/// </summary>
internal sealed class WakeUps
{
    private readonly Lock _gate = new();
    private readonly HashSet<Watcher> _watchers = [];
    private volatile ISubscriber? _redis;

    public void Start(IConnectionMultiplexer connection)
    {
        lock (_gate)
        {
            _redis = connection.GetSubscriber();
            connection.ConnectionRestored += OnRestored;
            ForEachWatcher(SubscribeAsync);
        }
    }

    public void Stop()
    {
        lock (_gate)
        {
            _redis?.Multiplexer.ConnectionRestored -= OnRestored;
            ForEachWatcher(UnsubscribeAsync);
            _redis = null;
        }
    }

    public void Announce(RedisChannel channel) =>
        _ = TryAsync(redis => redis.PublishAsync(channel, RedisValue.EmptyString, CommandFlags.FireAndForget));

    // Commands are issued under the lock, so that leaving a channel and joining it again reach Redis in that order.
    public IDisposable Watch(RedisChannel channel, Action wake)
    {
        var watcher = new Watcher(channel, wake);
        lock (_gate)
        {
            _watchers.Add(watcher);
            _ = SubscribeAsync(watcher);
        }

        return Disposable.Create(() =>
        {
            lock (_gate)
            {
                _watchers.Remove(watcher);
                _ = UnsubscribeAsync(watcher);
            }
        });
    }

    private void OnRestored(object? sender, ConnectionFailedEventArgs e) => ForEachWatcher(SubscribeAsync);

    private void ForEachWatcher(Func<Watcher, Task> action)
    {
        lock (_gate)
        {
            foreach (var watcher in _watchers)
            {
                _ = action(watcher);
            }
        }
    }

    private Task SubscribeAsync(Watcher watcher) => TryAsync(async redis =>
    {
        // Never continuing inline, since a wake-up takes the topic's own lock, which is held while calling Watch.
        await redis.SubscribeAsync(watcher.Channel, watcher.OnMessage)
            .ConfigureAwait(ConfigureAwaitOptions.ForceYielding);

        // Whatever was published before the subscription took hold has woken nobody.
        watcher.OnMessage(watcher.Channel, default);
    });

    private Task UnsubscribeAsync(Watcher watcher) =>
        TryAsync(redis => redis.UnsubscribeAsync(watcher.Channel, watcher.OnMessage));

    private async Task TryAsync(Func<ISubscriber, Task> command)
    {
        try
        {
            await (_redis is { } redis ? command(redis) : Task.CompletedTask).ConfigureAwait(false);
        }
        catch (Exception exception) when (exception is RedisException or TimeoutException or ObjectDisposedException)
        {
            // Redis is down. Subscriptions are made again when it is back.
        }
    }

    private sealed class Watcher(RedisChannel channel, Action wake)
    {
        public RedisChannel Channel => channel;

        public Action<RedisChannel, RedisValue> OnMessage { get; } = (_, _) => wake();
    }
}
