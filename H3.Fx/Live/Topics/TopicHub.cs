namespace H3.Fx;

/// <summary>One topic in this process: its log, and, with a store, the mirror that fills it.</summary>
internal sealed class TopicHub
{
    private readonly TopicKey _key;
    private readonly TopicOptions _options;
    private readonly TopicLog _log;
    private readonly TopicMirror? _mirror;

    public TopicHub(string name, TopicOptions options)
    {
        (_key, _options, _log) = (new(options.Name, name), options, new(options));
        _mirror = options.Store is { } store ? new(store, _key, options, _log) : null;
    }

    public ValueTask<TopicPosition> PublishAsync(TopicMessage message, object? value) => _options.Store is { } store
        ? new(store.AppendAsync(_key, message, _options))
        : new(_log.Append(message, value));

    /// <summary>Attaches a subscriber now. Whatever is published from here on, it will get.</summary>
    public async ValueTask<TopicSubscription> SubscribeAsync(
        string? lastId, Action? release, RequestAccess? follower, CancellationToken token)
    {
        try
        {
            var isCurrent = _mirror is null || await _mirror.JoinAsync(token);
            var subscription = new TopicSubscription(_log, Leave, token) { MayBeBehind = !isCurrent };
            _log.Attach(subscription, lastId);
            return subscription;
        }
        catch
        {
            Leave();
            throw;
        }

        void Leave()
        {
            _mirror?.Leave();
            follower?.Unfollow();
            release?.Invoke();
        }
    }
}
