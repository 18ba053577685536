namespace H3.Fx;

/// <summary>
/// A WebSocket as callbacks. They run one at a time and in order: a message that arrives while
/// <see cref="OnOpen"/> still awaits is delivered after it.
/// </summary>
public sealed record WebSocketHooks
{
    /// <summary>The socket has opened.</summary>
    public Func<Peer, Task>? OnOpen { get; init; }

    /// <summary>A whole message has arrived.</summary>
    public Func<Peer, WebSocketMessage, Task>? OnMessage { get; init; }

    /// <summary>A hook threw, or the peer fell too far behind. The socket then closes.</summary>
    public Func<Peer, Exception, Task>? OnError { get; init; }

    /// <summary>The socket has closed, however that came about. It is called exactly once, last.</summary>
    public Func<Peer, WebSocketClose, Task>? OnClose { get; init; }
}
