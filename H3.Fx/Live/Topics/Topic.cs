using System.Data.Common;
using System.Net.ServerSentEvents;
using System.Reactive.Linq;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// A broadcast with ordered ids and a bounded replay window. As an event stream it resumes from Last-Event-ID; as a
/// sequence or an observable it gives what is published from then on. No subscriber can delay another, or a publisher.
/// </summary>
public sealed class Topic<T> : IAsyncEnumerable<T>, IObservable<T>, IMessageFeed, IStoredSequence<T>
{
    private readonly Func<(TopicHub Hub, Action Release)> _lease;
    private readonly TopicOptions _options;
    private readonly string _name = "";

    /// <summary>A topic of its own.</summary>
    /// <param name="options">Its bounds, and its store if nodes share it.</param>
    /// <param name="contract">A source-generated JSON contract, as Native AOT needs.</param>
    public Topic(TopicOptions? options = null, JsonTypeInfo<T>? contract = null)
    {
        (_options, Codec) = (options ?? new(), new(options?.Json, contract));
        var hub = new TopicHub("", _options);
        _lease = () => (hub, static () => { });
        Identity = hub;
    }

    internal Topic(
        Topics<T> family, string name, Func<(TopicHub, Action)> lease, TopicOptions options, TopicCodec<T> codec) =>
        (Identity, _name, _lease, _options, Codec) = ((family, name), name, lease, options, codec);

    internal TopicCodec<T> Codec { get; }

    internal int Replay => _options.Replay;

    IAsyncEnumerable<T> IStoredSequence<T>.AsStored => ValuesAsync(isChecked: false);

    /// <summary>Equal for every handle on one topic.</summary>
    internal object Identity { get; }

    /// <summary>Serialises a value once, and sends it to every subscriber. Gives the message's id.</summary>
    /// <param name="value">The message.</param>
    /// <param name="eventName">The name of its server-sent event, or null for "message".</param>
    /// <param name="cancellationToken">Ends the wait for a store, which may still publish the message.</param>
    /// <exception cref="HttpException">The message is too large (413), or the store is down (503).</exception>
    public Task<string> PublishAsync(
        T value, string? eventName = null, CancellationToken cancellationToken = default) =>
        PublishAsAsync(sender: null, value, eventName, cancellationToken);

    /// <summary>
    /// The id from which a client would resume now. Send it with a snapshot, so that nothing falls between.
    /// </summary>
    public async Task<string> GetLastIdAsync(CancellationToken cancellationToken = default)
    {
        await using var subscription = await SubscribeAsync(null, cancellationToken, follows: false);
        await subscription.MoveNextAsync();
        return subscription.Current.Position.ToString();
    }

    /// <summary>The latest messages, oldest first: as many as <see cref="TopicOptions.Replay"/> keeps.</summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public async Task<IReadOnlyList<T>> ReadSoFarAsync(CancellationToken cancellationToken = default) =>
        await ReadFromAsync(null, follow: false, cancellationToken).Select(item => item.Data)
            .ToListAsync(cancellationToken);

    /// <summary>The messages after one, each with its id and its event's name.</summary>
    /// <param name="lastId">
    /// The id of the last message that the caller has, or null for the oldest that is kept.
    /// </param>
    /// <param name="follow">Whether to go on with what is published later.</param>
    /// <param name="cancellationToken">Ends the read.</param>
    /// <exception cref="TopicResetException">The id is unknown, or messages after it are no longer kept.</exception>
    /// <exception cref="HttpException">The store is down (503).</exception>
    public async IAsyncEnumerable<SseItem<T>> ReadFromAsync(
        string? lastId, bool follow = true, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        EnsureLossless();
        lastId = lastId is "" ? null : lastId;
        await using var subscription = await SubscribeAsync(lastId, cancellationToken, follow);
        if (!follow && subscription.MayBeBehind)
        {
            throw new TopicUnavailableException("The topic's store is unavailable.");
        }

        if (lastId is null)
        {
            subscription.Rewind();
        }

        while ((follow || !subscription.HasCaughtUp) && await subscription.MoveNextAsync())
        {
            if (subscription.Current is { Message: { } message } entry)
            {
                yield return TopicCodec<T>.ItemOf(Codec.ValueOf(entry), message, entry.Id);
            }
            else if (subscription.Current.ResetReason is not null)
            {
                throw new TopicResetException();
            }
        }
    }

    /// <inheritdoc/>
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        ValuesAsync(isChecked: true, cancellationToken).GetAsyncEnumerator(cancellationToken);

    /// <inheritdoc/>
    public IDisposable Subscribe(IObserver<T> observer) => Observable.Create<T>(async (target, token) =>
    {
        await foreach (var value in this.WithCancellation(token).ConfigureAwait(false))
        {
            target.OnNext(value);
        }
    }).Subscribe(observer);

    async ValueTask<IAsyncEnumerable<WebSocketMessage>> IMessageFeed.AttachAsync(
        string? peer, CancellationToken token) =>
        MessagesAsync(await SubscribeAsync(null, token))
            .Where(entry => peer is null || entry.Message!.Peer != peer)
            .Select(entry => entry.Message!.ToSocketMessage());

    internal async Task<string> PublishAsAsync(
        string? sender, T value, string? eventName, CancellationToken cancellationToken = default)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var message = Encode(value, eventName, sender);
        var (hub, release) = _lease();
        try
        {
            // Bytes may be the caller's pooled memory, so subscribers get theirs from the copy.
            var publishing = hub.PublishAsync(message, message.Binary is null ? value : null);
            var position = publishing.IsCompleted
                ? await publishing
                : await publishing.AsTask().WaitAsync(cancellationToken);
            return position.ToString();
        }
        finally
        {
            release();
        }
    }

    internal async Task PublishWithinAsync(
        DbTransaction transaction, T value, string? eventName, CancellationToken cancellationToken)
    {
        var store = _options.Store ?? throw new NotSupportedException(
            "To publish in a transaction, a topic needs a store in that database, such as PostgresTopicStore.");
        var message = Encode(value, eventName, sender: null);
        await store.AppendOnCommitAsync(new(_options.Name, _name), message, _options, transaction, cancellationToken);
    }

    internal ValueTask<TopicSubscription> SubscribeAsync(
        string? lastId, CancellationToken cancellationToken, bool follows = true)
    {
        var (hub, release) = _lease();
        var attaching = hub.SubscribeAsync(lastId, release, follows ? Following.Begin() : null, cancellationToken);
        return Cutoff.Current is { } cutoff ? new(cutoff.WaitFor(attaching.AsTask())) : attaching;
    }

    /// <summary>With no store, subscribers get the very values that were published.</summary>
    internal void EnsureLossless()
    {
        if (_options.Store is not null)
        {
            Codec.EnsureLossless();
        }
    }

    private TopicMessage Encode(T value, string? eventName, string? sender)
    {
        var message = _options.Store is null
            ? Codec.Encode(value, eventName, sender)
            : Codec.EncodeToStore(value, eventName, sender);
        return message.Payload.Length <= _options.MaxMessageBytes
            ? message
            : throw HttpException.TooLarge("The message", _options.MaxMessageBytes);
    }

    private async IAsyncEnumerable<T> ValuesAsync(
        bool isChecked, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        if (isChecked)
        {
            EnsureLossless();
        }

        await foreach (var entry in MessagesAsync(await SubscribeAsync(null, cancellationToken)))
        {
            yield return Codec.ValueOf(entry, isChecked);
        }
    }

    private static async IAsyncEnumerable<TopicEntry> MessagesAsync(TopicSubscription subscription)
    {
        await using (subscription)
        {
            while (await subscription.MoveNextAsync())
            {
                if (subscription.Current.Message is not null)
                {
                    yield return subscription.Current;
                }
                else if (subscription.Current.ResetReason is not null)
                {
                    throw new TopicResetException();
                }
            }
        }
    }
}
