using System.Collections.Immutable;
using System.Reactive.Disposables;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>
/// Notifies nodes of new messages over pub/sub. A notification carries no data and the periodic catch-up covers a lost
/// one, so nothing here throws.
/// </summary>
internal sealed class ChangeNotifier(FailureReporter failures)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<TopicKey, ImmutableList<Watcher>> _watchers = [];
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

    public void Announce(TopicKeys keys) =>
        _ = TryAsync(new(Operation.Announce, keys.Topic), redis => redis.PublishAsync(keys.Channel, ""));

    // Commands are issued under the lock, so that leaving a channel and joining it again reach Redis in that order.
    public IDisposable Watch(TopicKey key, Action wake)
    {
        var watcher = new Watcher(new(key), wake);
        lock (_gate)
        {
            _watchers[key] = WatchersOf(key).Add(watcher);
            _ = SubscribeAsync(watcher);
        }

        return Disposable.Create(() =>
        {
            lock (_gate)
            {
                if ((_watchers[key] = WatchersOf(key).Remove(watcher)).IsEmpty)
                {
                    _watchers.Remove(key);
                }

                _ = UnsubscribeAsync(watcher);
            }
        });
    }

    /// <summary>Retries failed subscriptions, since Redis does not announce that an ACL has been fixed.</summary>
    public void RetrySubscriptions(TopicKey key)
    {
        lock (_gate)
        {
            foreach (var watcher in WatchersOf(key).Where(watcher => watcher.HasFailed))
            {
                _ = SubscribeAsync(watcher);
            }
        }
    }

    private ImmutableList<Watcher> WatchersOf(TopicKey key) => _watchers.GetValueOrDefault(key, []);

    private void OnRestored(object? sender, ConnectionFailedEventArgs e)
    {
        failures.Succeeded(new(Operation.Connect));
        ForEachWatcher(SubscribeAsync);
    }

    private void ForEachWatcher(Func<Watcher, Task> action)
    {
        lock (_gate)
        {
            foreach (var watcher in _watchers.Values.SelectMany(watchers => watchers))
            {
                _ = action(watcher);
            }
        }
    }

    private async Task SubscribeAsync(Watcher watcher)
    {
        watcher.HasFailed = false;
        var attempt = new Attempt(Operation.Subscribe, watcher.Keys.Topic);

        // The client keeps a handler as often as it is given one, so each attempt replaces the last one's.
        var last = watcher.Handler;
        var subscribing = TryAsync(attempt, redis => redis.SubscribeAsync(watcher.Keys.Channel, watcher.NewHandler()));
        _ = last is null ? null : TryAsync(null, redis => redis.UnsubscribeAsync(watcher.Keys.Channel, last));
        watcher.Pending = Task.WhenAll(watcher.Pending, subscribing);
        if (await subscribing.ConfigureAwait(ConfigureAwaitOptions.ForceYielding))
        {
            // Whatever was published before the subscription took hold has woken nobody. This is never inline, since
            // a wake-up takes the topic's own lock, which is held while calling Watch.
            watcher.Wake();
        }
        else
        {
            watcher.HasFailed = true;
        }
    }

    // The client tells Redis only of a subscription that has been confirmed. One that is under way would stay for good.
    private Task UnsubscribeAsync(Watcher watcher) => TryAsync(null, async redis =>
    {
        await watcher.Pending.ConfigureAwait(false);
        Task? unsubscribing;
        lock (_gate)
        {
            unsubscribing = watcher.Handler is { } handler
                ? redis.UnsubscribeAsync(watcher.Keys.Channel, handler)
                : null;
        }

        await (unsubscribing ?? Task.CompletedTask).ConfigureAwait(false);
    });

    private async Task<bool> TryAsync(Attempt? attempt, Func<ISubscriber, Task> command)
    {
        if (_redis is not { } redis)
        {
            return false;
        }

        try
        {
            await command(redis).ConfigureAwait(false);
            if (attempt is { } made)
            {
                failures.Succeeded(made);
            }

            return true;
        }
        catch (Exception exception) when (FailureReporter.IsFailure(exception))
        {
            // Reads and publishes report an outage, because they learn more about its cause.
            if (attempt is { } made && exception is RedisServerException)
            {
                failures.Failed(made, exception);
            }

            return false;
        }
    }

    private sealed class Watcher(TopicKeys keys, Action wake)
    {
        public volatile bool HasFailed;

        public TopicKeys Keys => keys;

        public Action Wake => wake;

        public Task Pending { get; set; } = Task.CompletedTask;

        public Action<RedisChannel, RedisValue>? Handler { get; private set; }

        // A closure, so that it equals no earlier one.
        public Action<RedisChannel, RedisValue> NewHandler()
        {
            var own = wake;
            return Handler = (_, _) => own();
        }
    }
}
