using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>The factories for WebSockets. Return them from a GET route, as <c>Result.WebSocket(...)</c>.</summary>
public static class WebSocketFactories
{
    extension(Result)
    {
        /// <summary>
        /// A socket as a function from the messages that arrive to those that are sent: strings and HTML as text,
        /// bytes as binary, other values as JSON. It closes when the outgoing sequence ends.
        /// </summary>
        public static Result WebSocket<T>(
            Func<IAsyncEnumerable<WebSocketMessage>, IAsyncEnumerable<T>> converse, SocketOptions? options = null) =>
            new Result.WebSocket(incoming => ConverseAsync(converse, incoming), options ?? new());

        /// <summary>A socket as a function that is also given the subprotocol that was agreed, if any.</summary>
        [OverloadResolutionPriority(-1)]
        public static Result WebSocket<T>(
            Func<IAsyncEnumerable<WebSocketMessage>, string?, IAsyncEnumerable<T>> converse, SocketOptions options) =>
            new Result.WebSocket(
                incoming => ConverseAsync(messages => converse(messages, incoming.Subprotocol), incoming), options);

        /// <summary>A socket as callbacks.</summary>
        public static Result WebSocket(WebSocketHooks hooks, SocketOptions? options = null) =>
            new Result.WebSocket(incoming => Peer.RunAsync(hooks, incoming), options ?? new());

        /// <summary>
        /// A feed's events, each as JSON with the texts <c>event</c>, <c>data</c> and <c>id</c>. A client resumes with
        /// the query field <c>lastEventId</c>. What it sends is ignored.
        /// </summary>
        [OverloadResolutionPriority(-1)]
        public static Result WebSocket(LiveFeed feed, SocketOptions? options = null)
        {
            ArgumentNullException.ThrowIfNull(feed);
            return new Result.WebSocket(new FeedSource(feed), options ?? new());
        }
    }

    private static async IAsyncEnumerable<WebSocketMessage> ConverseAsync<T>(
        Func<IAsyncEnumerable<WebSocketMessage>, IAsyncEnumerable<T>> converse,
        IncomingMessages incoming,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        var outgoing = converse(incoming);
        if (outgoing is IMessageFeed)
        {
            incoming.IgnoreUnlessRead();
        }

        var messages = outgoing is IMessageFeed feed
            ? await feed.AttachAsync(peer: null, cancellationToken)
            : outgoing.Select(value => WebSocketMessage.From(value, incoming.Event.Exchange.Host.Json));
        await foreach (var message in messages.WithCancellation(cancellationToken))
        {
            yield return message;
        }
    }
}

public abstract partial record Result
{
    /// <summary>An upgrade to a WebSocket. Its headers and cookies go on the 101.</summary>
    public sealed record WebSocket : Result
    {
        internal WebSocket(Func<IncomingMessages, IAsyncEnumerable<WebSocketMessage>> converse, SocketOptions options)
            : base(101) => (Converse, Options, Origin) = (converse, options, Origin.Here);

        internal WebSocket(FeedSource feed, SocketOptions options)
            : this(incoming => feed.MessagesAsync(incoming), options) => Feed = feed;

        /// <summary>The socket's settings.</summary>
        public SocketOptions Options { get; init; }

        internal Func<IncomingMessages, IAsyncEnumerable<WebSocketMessage>> Converse { get; private init; }

        internal override bool TakesOverResponse => true;

        internal override string? BodyType => null;

        private FeedSource? Feed { get; init; }

        internal override Result? MapFeed<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
            Feed?.Map(map) is FeedSource mapped
                ? this with { Feed = mapped, Converse = incoming => mapped.MessagesAsync(incoming) }
                : null;
    }
}
