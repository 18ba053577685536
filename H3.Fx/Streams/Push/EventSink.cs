using System.Collections.Immutable;
using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Server-sent events for code built on callbacks: push into it, and return <c>Result.EventStream(sink)</c>. Any
/// thread may push, before or after the response starts. A push gives false once it can no longer be delivered.
/// </summary>
/// <remarks>
/// Up to <see cref="H3Options.PushBufferCapacity"/> pushes return at once, and later ones wait for the client. If as
/// many again are waiting, the sink closes and the transfer is broken.
/// </remarks>
public sealed class EventSink
{
    private readonly PushQueue<SseMessage> _queue;
    private readonly TaskCompletionSource _closed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly ITimer? _lifetime;
    private readonly bool _autoClose;
    private readonly Event _event;
    private ImmutableList<Task> _callbacks = [];
    private bool _isBeingRead;

    /// <summary>A sink for a request.</summary>
    /// <param name="e">The request, whose settings and clock it uses.</param>
    /// <param name="maxLifetime">How long until it closes by itself, if ever.</param>
    /// <param name="autoClose">
    /// Whether it closes when the client leaves. If not, it goes on buffering, and a later request can return it again.
    /// </param>
    public EventSink(Event e, TimeSpan? maxLifetime = null, bool autoClose = true)
    {
        (_event, _autoClose) = (e, autoClose);
        _queue = new(e.Options.PushBufferCapacity) { OnComplete = OnComplete };
        _lifetime = maxLifetime is { } limit
            ? e.Time.CreateTimer(_ => Close(), null, limit, Timeout.InfiniteTimeSpan)
            : null;

        // Covers a result that is never sent, as for HEAD.
        e.Aborted.UnsafeRegister(static self => ((EventSink)self!).OnClientGone(), this);
    }

    /// <summary>Whether the sink has closed.</summary>
    public bool IsClosed => _queue.IsComplete;

    /// <summary>Completes when the sink closes, for whatever reason.</summary>
    public Task Closed => _closed.Task;

    /// <summary>Sends a whole <see cref="SseMessage"/>, text or HTML as it is, or any other value as JSON.</summary>
    public Task<bool> PushAsync(object data) => WithTimeoutAsync(_queue.PushAsync(data as SseMessage ?? new(data)));

    /// <summary>Sends an item's data with its event name, id and retry time.</summary>
    public Task<bool> PushAsync<T>(SseItem<T> item) => PushAsync(new SseMessage(item.Data)
    {
        Event = SseFields.EventName(item.EventType),
        Id = item.EventId,
        Retry = item.ReconnectionInterval,
    });

    /// <summary>Sends a comment, which clients ignore.</summary>
    public Task<bool> CommentAsync(string text) => PushAsync(new SseMessage { Comment = text });

    /// <summary>Sends a comment that says nothing. Heartbeats do this by themselves.</summary>
    public Task<bool> PingAsync() => CommentAsync("ping");

    /// <summary>Holds pushes back, in the same bounded buffer.</summary>
    public void Pause() => _queue.SetPaused(true);

    /// <summary>Sends what was held back, and goes on.</summary>
    public void Resume() => _queue.SetPaused(false);

    /// <summary>Waits until the response has taken all that was pushed so far, even while paused.</summary>
    public Task<bool> FlushAsync() =>
        Volatile.Read(ref _isBeingRead) ? WithTimeoutAsync(_queue.FlushAsync()) : Task.FromResult(!IsClosed);

    /// <summary>Ends the stream cleanly, after what is buffered.</summary>
    public void Close() => _queue.Complete();

    /// <summary>Breaks the stream, after what is buffered, so that the client can tell that it is not whole.</summary>
    public void Fail(Exception exception) => _queue.Complete(exception);

    /// <summary>Calls back exactly once, when the sink has closed. What the callback throws is logged.</summary>
    public void OnClosed(Action callback) =>
        ImmutableInterlocked.Update(ref _callbacks, static (all, one) => all.Add(one), CallAsync(callback));

    internal async IAsyncEnumerable<SseMessage> ReadAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        if (Interlocked.Exchange(ref _isBeingRead, true))
        {
            throw new HttpException(409, "Another response is already sending this event stream.");
        }

        try
        {
            await using var messages = _queue.GetAsyncEnumerator(cancellationToken);
            while (await messages.MoveNextAsync())
            {
                yield return messages.Current;
            }
        }
        finally
        {
            Volatile.Write(ref _isBeingRead, false);
            OnClientGone();
        }
    }

    // With nothing reading, before the response or between two, a push into a full sink would wait for ever.
    private async Task<bool> WithTimeoutAsync(Task<bool> push)
    {
        while (!push.IsCompleted)
        {
            await push.SucceedsWithinAsync(_event.Options.WriteTimeout, _event.Time);
            if (!push.IsCompleted && !Volatile.Read(ref _isBeingRead))
            {
                _queue.Abandon(new BufferOverflowException(_event.Options.PushBufferCapacity));
            }
        }

        return await push;
    }

    private void OnClientGone()
    {
        if (_autoClose)
        {
            _queue.Abandon();
        }
    }

    private void OnComplete()
    {
        _lifetime?.Dispose();
        if (!_callbacks.IsEmpty)
        {
            // They are this source's cleanup, so they keep the request's services.
            _event.Exchange.Cleanup.HoldFor(Task.WhenAll(_callbacks));
        }

        _closed.SetResult();
    }

    private async Task CallAsync(Action callback)
    {
        await Closed;
        try
        {
            callback();
        }
        catch (Exception exception)
        {
            _event.Exchange.Host.Logger.HookFailed(_event.Method, _event.Path, exception);
        }
    }
}
