using System.Reactive.Disposables;
using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace H3.Fx;

/// <summary>
/// Reads an observable through a bounded buffer; Ix's own bridge buffers without limit. What the source emits inside
/// Subscribe is for this reader alone, so there a full buffer makes it wait. Later, it must never be kept waiting.
/// </summary>
internal sealed class ObservableBridge<T> : IObserver<T>, IAsyncDisposable
{
    // Long enough for a source such as subject.StartWith(x) to attach before its first item goes out.
    private static readonly TimeSpan AttachGrace = TimeSpan.FromMilliseconds(20);

    private readonly Channel<T> _buffer;
    private readonly int _capacity;
    private readonly OverflowPolicy _policy;
    private readonly SingleAssignmentDisposable _subscription = new();
    private readonly TaskCompletionSource _firstSignal = new();
    private readonly TaskCompletionSource _attachedOrFull = new();
    private readonly TaskCompletionSource _subscribed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile Thread? _subscriber;
    private volatile bool _isEnded;

    private ObservableBridge(int capacity, OverflowPolicy policy) =>
        (_buffer, _capacity, _policy) = (Channel.CreateBounded<T>(capacity), capacity, policy);

    public static async IAsyncEnumerable<T> ReadAsync(
        IObservable<T> source,
        int capacity,
        OverflowPolicy policy,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await using var bridge = new ObservableBridge<T>(capacity, policy);
        bridge.Attach(source, cancellationToken);
        while (await bridge._buffer.Reader.WaitToReadAsync(cancellationToken))
        {
            while (bridge._buffer.Reader.TryRead(out var item))
            {
                yield return item;
            }
        }
    }

    public void OnNext(T value)
    {
        var isInsideSubscribe = _subscriber == Thread.CurrentThread;
        var isWritten = _buffer.Writer.TryWrite(value);
        _firstSignal.TrySetResult();
        if (!isWritten && isInsideSubscribe)
        {
            // Once the reader has gone this throws, which is the only way to stop a loop inside Subscribe.
            _attachedOrFull.TrySetResult();
            _buffer.Writer.WriteAsync(value).AsTask().GetAwaiter().GetResult();
        }
        else if (!isWritten && !_isEnded)
        {
            Overflow(value);
        }
    }

    public void OnError(Exception error) => End(error);

    public void OnCompleted()
    {
        if (!_isEnded)
        {
            End(null);
        }
    }

    // A source that is still inside Subscribe cleans up as that returns, and needs the request's services for it.
    public async ValueTask DisposeAsync()
    {
        End(null);
        _subscription.Dispose();
        await _subscribed.Task;
    }

    private void Overflow(T value)
    {
        if (_policy == OverflowPolicy.Disconnect)
        {
            Disconnect();
        }
        else if (_policy != OverflowPolicy.DropNewest)
        {
            var isDropped = _buffer.Reader.TryRead(out _);
            _buffer.Writer.TryWrite(value);
            if (!isDropped)
            {
                return;
            }
        }

        Metrics.Drop(_policy);
    }

    // This runs on the publisher's stack, and one reader's trouble must not be thrown at it.
    private void Disconnect()
    {
        // First, because a source may answer its unsubscription with OnCompleted.
        _isEnded = true;
        try
        {
            _subscription.Dispose();
            End(new BufferOverflowException(_capacity));
        }
        catch (Exception exception)
        {
            End(new BufferOverflowException(_capacity, exception));
        }
    }

    private void End(Exception? error)
    {
        _isEnded = true;
        _buffer.Writer.TryComplete(error);
        _firstSignal.TrySetResult();
    }

    /// <summary>
    /// Subscribes on a thread of its own, which ends when Subscribe returns: waiting for a stalled client there
    /// costs the pool nothing. The caller waits, so a client that has its headers is also subscribed.
    /// </summary>
    private void Attach(IObservable<T> source, CancellationToken cancellationToken)
    {
        var thread = new Thread(() => Subscribe(source)) { IsBackground = true, Name = "H3.Fx Subscribe" };
        _subscriber = thread;
        try
        {
            BlockedThreads.Enter();
            Start(thread);
        }
        catch
        {
            _subscribed.SetResult();
            throw;
        }

        _firstSignal.Task.Wait(cancellationToken);
        _attachedOrFull.Task.Wait(AttachGrace, cancellationToken);
    }

    private static void Start(Thread thread)
    {
        try
        {
            thread.Start();
        }
        catch (Exception exception) when (exception is OutOfMemoryException or ThreadStartException)
        {
            BlockedThreads.Leave();
            throw BlockedThreads.Exhausted(exception);
        }
    }

    private void Subscribe(IObservable<T> source)
    {
        SynchronizationContext.SetSynchronizationContext(new FailureCatcher(this));
        try
        {
            _subscription.Disposable = source.Subscribe(this);
        }
        catch (Exception exception)
        {
            End(exception);
        }
        finally
        {
            _subscriber = null;
            BlockedThreads.Leave();
            _subscribed.SetResult();
            _attachedOrFull.TrySetResult();
            _firstSignal.TrySetResult();
        }
    }

    /// <summary>
    /// A source may run in an async void method, as Ix's ToObservable does. That posts an exception, even the one by
    /// which we stop it, to the context that it began in, and with none the exception would end the process.
    /// </summary>
    private sealed class FailureCatcher(ObservableBridge<T> bridge) : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object? state) => base.Post(_ => Run(d, state), null);

        private void Run(SendOrPostCallback callback, object? state)
        {
            try
            {
                callback(state);
            }
            catch (Exception exception)
            {
                bridge.End(exception);
            }
        }
    }
}
