using System.Collections.Concurrent;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>The client at the other end of a socket with <see cref="WebSocketHooks"/>. Any thread may use it.</summary>
public sealed class Peer
{
    private readonly IncomingMessages _incoming;
    private readonly PushQueue<WebSocketMessage> _outgoing;
    private readonly ConcurrentDictionary<object, CancellationTokenSource> _subscriptions = new();
    private readonly CancellationToken _closed;

    private Peer(IncomingMessages incoming, CancellationToken closed) =>
        (_incoming, _outgoing, _closed) = (incoming, new(incoming.Event.Options.PushBufferCapacity), closed);

    /// <summary>Unique among all peers, on all nodes.</summary>
    public string Id { get; } = Guid.NewGuid().ToString("N");

    /// <summary>The upgrade request, with whatever middleware attached to it.</summary>
    public Event Event => _incoming.Event;

    /// <summary>The subprotocol that was agreed, if any.</summary>
    public string? Subprotocol => _incoming.Subprotocol;

    /// <summary>
    /// Sends text, HTML, bytes, or any other value as JSON. Gives false once the socket is closing. The buffer is
    /// bounded as an <see cref="EventSink"/>'s is.
    /// </summary>
    public Task<bool> SendAsync<T>(T message) =>
        _outgoing.PushAsync(WebSocketMessage.From(message, Event.Exchange.Host.Json));

    /// <summary>Closes the socket, after what has been sent.</summary>
    public Task CloseAsync(int code = 1000, string reason = "")
    {
        var sending = SendAsync(WebSocketMessage.Close(code, reason));
        _outgoing.Complete();
        return sending;
    }

    /// <summary>Ends the socket as a hook that throws does, after what has been sent.</summary>
    public void Fail(Exception exception)
    {
        ArgumentNullException.ThrowIfNull(exception);
        if (_outgoing.IsComplete)
        {
            Event.Exchange.Failures.Add(exception);
        }

        _outgoing.Complete(exception);
    }

    /// <summary>Sends the peer a topic's messages from now on, except those that it publishes itself.</summary>
    public async Task SubscribeAsync<T>(Topic<T> topic)
    {
        var subscription = CancellationTokenSource.CreateLinkedTokenSource(_closed);
        if (!_subscriptions.TryAdd(topic.Identity, subscription))
        {
            subscription.Dispose();
            return;
        }

        try
        {
            _ = ForwardAsync(await ((IMessageFeed)topic).AttachAsync(Id, subscription.Token), subscription.Token);
        }
        catch
        {
            Unsubscribe(topic);
            throw;
        }
    }

    /// <summary>Stops sending the peer a topic's messages.</summary>
    public void Unsubscribe<T>(Topic<T> topic)
    {
        if (_subscriptions.TryRemove(topic.Identity, out var subscription))
        {
            subscription.Cancel();
            subscription.Dispose();
        }
    }

    /// <summary>Publishes to every subscriber of a topic but this peer. Gives the message's id.</summary>
    public Task<string> PublishAsync<T>(
        Topic<T> topic, T value, string? eventName = null, CancellationToken cancellationToken = default) =>
        topic.PublishAsAsync(Id, value, eventName, cancellationToken);

    /// <summary>Adapts hooks to a function from incoming to outgoing messages.</summary>
    internal static async IAsyncEnumerable<WebSocketMessage> RunAsync(
        WebSocketHooks hooks, IncomingMessages incoming, [EnumeratorCancellation] CancellationToken closed = default)
    {
        var peer = new Peer(incoming, closed);
        incoming.ReserveReader();
        var dispatching = peer.DispatchAsync(hooks);
        await using var messages = peer._outgoing.GetAsyncEnumerator(closed);
        Exception? failure = null;
        try
        {
            while (await MoveNextAsync())
            {
                yield return messages.Current;
            }
        }
        finally
        {
            peer._outgoing.Abandon();
            incoming.Complete();
            await dispatching;
            await OrCompleted(failure is null ? null : hooks.OnError?.Invoke(peer, failure));
            await OrCompleted(
                hooks.OnClose?.Invoke(peer, failure is null ? incoming.Close : WebSocketClose.For(failure)));
        }

        async ValueTask<bool> MoveNextAsync()
        {
            try
            {
                return await messages.MoveNextAsync();
            }
            catch (Exception exception) when (!closed.IsCancellationRequested)
            {
                failure = exception;
                throw;
            }
        }
    }

    private static Task OrCompleted(Task? hook) => hook ?? Task.CompletedTask;

    private async Task DispatchAsync(WebSocketHooks hooks)
    {
        try
        {
            await OrCompleted(hooks.OnOpen?.Invoke(this));
            await foreach (var message in _incoming)
            {
                await OrCompleted(hooks.OnMessage?.Invoke(this, message));
            }

            _outgoing.Complete();
        }
        catch (Exception exception)
            when (exception.IsCancellation() && (_closed.IsCancellationRequested || _incoming.IsCancelled))
        {
            // The connection is gone, which OnClose will be told.
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }

    private async Task ForwardAsync(IAsyncEnumerable<WebSocketMessage> messages, CancellationToken unsubscribed)
    {
        try
        {
            await messages.AllAsync((message, _) => new(_outgoing.PushAsync(message)), CancellationToken.None);
        }
        catch (OperationCanceledException) when (unsubscribed.IsCancellationRequested)
        {
            // Unsubscribed.
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }
}
