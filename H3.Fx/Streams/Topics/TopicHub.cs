using System.Runtime.CompilerServices;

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
    public async ValueTask<TopicSubscription> SubscribeAsync(string? lastId, Action release, CancellationToken token)
    {
        try
        {
            var isCurrent = _mirror is null || await _mirror.JoinAsync(token);
            return new(_log.Attach(lastId, mayBeBehind: !isCurrent), Leave, token);
        }
        catch
        {
            Leave();
            throw;
        }

        void Leave()
        {
            _mirror?.Leave();
            release();
        }
    }
}

/// <summary>
/// An attached subscriber. Written by hand, so that it is attached before its first read, and reads for free.
/// </summary>
internal sealed class TopicSubscription : IAsyncEnumerator<TopicEntry>
{
    private readonly TopicLog.Cursor _cursor;
    private readonly CancellationToken _token;
    private readonly CancellationTokenRegistration _cancelling;
    private Action? _leave;

    public TopicSubscription(TopicLog.Cursor cursor, Action leave, CancellationToken token)
    {
        (_cursor, _leave, _token) = (cursor, leave, token);
        _cancelling = token.UnsafeRegister(static news => ((Signal)news!).Raise(), cursor.News);
    }

    public TopicEntry Current { get; private set; } = null!;

    public ValueTask<bool> MoveNextAsync() => TryMove() ? new(true) : WaitAsync();

    public ValueTask DisposeAsync()
    {
        _cancelling.Dispose();
        _cursor.Dispose();
        Interlocked.Exchange(ref _leave, null)?.Invoke();
        return default;
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    private async ValueTask<bool> WaitAsync()
    {
        do
        {
            await _cursor.News.WaitAsync();
        }
        while (!TryMove());

        return true;
    }

    private bool TryMove()
    {
        _token.ThrowIfCancellationRequested();
        var entry = _cursor.Notice ?? _cursor.TryRead();
        (_cursor.Notice, Current) = (null, entry!);
        return entry is not null;
    }
}
