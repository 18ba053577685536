using System.Threading.Channels;

namespace H3.Fx;

/// <summary>
/// What a client sends, for a socket's function to read once. When its few slots are full the socket is no longer
/// read, so TCP holds the client back and nothing is dropped.
/// </summary>
internal sealed class IncomingMessages(Event e, string? subprotocol) : IAsyncEnumerable<WebSocketMessage>
{
    private const int Capacity = 8;

    private static readonly TimeSpan OpenTimeout = TimeSpan.FromSeconds(5);

    private readonly Channel<WebSocketMessage> _messages = Channel.CreateBounded<WebSocketMessage>(Capacity);
    private readonly TaskCompletionSource _done = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private bool _isOpened;
    private bool _hasReader;

    public Event Event => e;

    public string? Subprotocol => subprotocol;

    /// <summary>How the socket closed. Until a close frame has passed, it counts as dropped.</summary>
    public WebSocketClose Close { get; set; } = new(1006, "");

    public bool IsCancelled { get; private set; }

    /// <summary>Completes when nothing that has arrived is still waiting to be handled.</summary>
    public Task Handled => !_isOpened && _messages.Reader.Count == 0 ? Task.CompletedTask : _done.Task;

    public ValueTask AddAsync(WebSocketMessage message) =>
        _messages.Writer.TryWrite(message) ? default : WaitForRoomAsync(message);

    private async ValueTask WaitForRoomAsync(WebSocketMessage message)
    {
        try
        {
            var adding = _messages.Writer.WriteAsync(message).AsTask();
            var willBeRead = _hasReader || _isOpened;
            await adding.SucceedsWithinAsync(willBeRead ? Timeout.InfiniteTimeSpan : OpenTimeout, e.Time);

            // Otherwise a function that only sends would leave the client's pongs and close frame unread.
            if (!adding.IsCompleted && !_isOpened)
            {
                Metrics.Drop(OverflowPolicy.DropNewest);
                Complete(new BufferOverflowException(Capacity));
                Ignore();
            }

            await adding;
        }
        catch (Exception exception) when (exception is ChannelClosedException or OperationCanceledException)
        {
            // Nobody is reading any more.
        }
    }

    /// <summary>Ends the sequence. Only a client's close frame ends it cleanly.</summary>
    public void Complete(Exception? failure = null) => _messages.Writer.TryComplete(failure);

    /// <summary>The socket is ending with no close frame from the client. The function sees cancellation.</summary>
    public void Cancel()
    {
        IsCancelled = true;
        Complete(new OperationCanceledException("The WebSocket has closed."));
    }

    /// <summary>Promises that the messages will be read, however long it is until then.</summary>
    public void ReserveReader() => _hasReader = true;

    /// <summary>For a socket that only relays a topic, so that a client's messages do not fill the slots.</summary>
    public void IgnoreUnlessRead()
    {
        if (!_isOpened)
        {
            Ignore();
        }
    }

    /// <summary>The function reads no more, so later messages are received and discarded.</summary>
    private void Ignore()
    {
        Complete();
        _done.TrySetResult();
    }

    public async IAsyncEnumerator<WebSocketMessage> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        if (Interlocked.Exchange(ref _isOpened, true))
        {
            throw new InvalidOperationException("A socket's incoming messages can be enumerated only once.");
        }

        try
        {
            while (await _messages.Reader.WaitToReadAsync(cancellationToken))
            {
                while (_messages.Reader.TryRead(out var message))
                {
                    yield return message;
                }
            }
        }
        finally
        {
            Ignore();
        }
    }
}

/// <summary>How a WebSocket closed.</summary>
/// <param name="Code">The close code; 1006 if the connection was dropped without one.</param>
/// <param name="Reason">The reason that came with it.</param>
public readonly record struct WebSocketClose(int Code, string Reason)
{
    internal static WebSocketClose For(Exception failure) => failure switch
    {
        BufferOverflowException => new(1013, "The client fell too far behind."),
        HttpException { Status: < 500 } refusal => new(1008, refusal.Message),
        _ => new(1011, "The server failed."),
    };
}
