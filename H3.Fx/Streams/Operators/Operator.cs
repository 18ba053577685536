using System.Runtime.ExceptionServices;

namespace H3.Fx;

/// <summary>
/// A sequence made from others, which it owns. An iterator would clean up before it threw, so a source that ignores
/// cancellation would hide a failure. Here the failure comes first, and disposal does the waiting.
/// </summary>
internal sealed class Operator<T, TOut>(
    IAsyncEnumerable<T>[] sources, Func<SourceCursor<T>[], CancellationToken, IAsyncEnumerator<TOut>> run)
    : IAsyncEnumerable<TOut>, IMapOperator
{
    public required StepKind Kind { get; init; }

    public IEnumerable<object> Sources => sources;

    /// <summary>The clock by which it must act although a source blocks its thread, if any.</summary>
    public TimeProvider? Time { get; init; }

    public IAsyncEnumerator<TOut> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);

        // Under a test's clock or context, everything stays in step with its caller. So it must in a map over a log,
        // whose ids say which items the map had asked for.
        var map = Resumption.Current;
        var isTimed = Time == TimeProvider.System && map is null
            && SynchronizationContext.Current is null or SourceContext;
        var cursors = Array.ConvertAll(sources, source =>
            new SourceCursor<T>(source, isTimed, map is null ? null : new(map, this), stop.Token));
        return new Enumerator(run(cursors, stop.Token), cursors, stop);
    }

    private sealed class Enumerator(
        IAsyncEnumerator<TOut> items, SourceCursor<T>[] cursors, CancellationTokenSource stop) : IAsyncEnumerator<TOut>
    {
        private readonly List<Exception> _faults = [];
        private Exception? _delivered;
        private bool _isDisposed;

        public TOut Current => items.Current;

        public async ValueTask<bool> MoveNextAsync()
        {
            try
            {
                stop.Token.ThrowIfCancellationRequested();
                cursors[0].BufferingStep?.OnOutputRequested();
                var isMore = await items.MoveNextAsync();
                cursors[0].BufferingStep?.OnOutput(isEnd: !isMore);
                return isMore;
            }
            catch (Exception exception)
            {
                _delivered = exception;
                Cancel();
                throw;
            }
        }

        public async ValueTask DisposeAsync()
        {
            if (Interlocked.Exchange(ref _isDisposed, true))
            {
                return;
            }

            Cancel();
            var disposals = cursors.Select(cursor => cursor.DisposeAsync()).Append(items.DisposeAsync().AsTask());
            var all = Task.WhenAll(disposals);
            await all.Quietly();
            stop.Dispose();
            _faults.AddRange(all.Exception?.InnerExceptions ?? []);
            _faults.RemoveAll(fault => fault == _delivered || fault.IsCancellation());
            if (_faults is [var first, ..])
            {
                ExceptionDispatchInfo.Throw(_faults is [_] ? first : new AggregateException(_faults));
            }
        }

        private void Cancel()
        {
            try
            {
                stop.Cancel();
            }
            catch (AggregateException exception)
            {
                _faults.AddRange(exception.InnerExceptions);
            }
        }
    }
}

/// <summary>
/// One enumeration of a source, whose read can be left pending while an operator does something else.
/// </summary>
/// <param name="source">The source.</param>
/// <param name="readsOnOtherThread">Whether to leave this thread, so that a blocking read is merely pending.</param>
/// <param name="pending">Tracks its reads, if it is part of a map over a log.</param>
/// <param name="stop">Cancels it.</param>
internal sealed class SourceCursor<T>(
    IAsyncEnumerable<T> source, bool readsOnOtherThread, PendingRead? pending, CancellationToken stop)
{
    private int _quickReads;
    private IAsyncEnumerator<T>? _items;
    private Task<bool>? _next;

    /// <summary>The read that was asked for.</summary>
    public Task<bool> Next => _next!;

    public bool HasItem => _next is { IsCompletedSuccessfully: true, Result: true };

    public bool HasEnded => _next is { IsCompletedSuccessfully: true, Result: false };

    public PendingRead? Pending => pending;

    public BufferingStep? BufferingStep => pending?.BufferingStep;

    public bool ReadsLog => pending?.ReadsLog is true;

    /// <summary>Begins a read, unless there is one whose item has not been taken.</summary>
    public Task<bool> BeginRead() => _next ??= ReadAsync();

    /// <summary>
    /// Waits for the read while a resuming map is given its earlier items, and tells whether it came by then. Time
    /// would otherwise do something else with them than it did before.
    /// </summary>
    public async ValueTask<bool> IsReplayAsync() =>
        pending?.Replayed is { IsCompleted: false } replayed && await Task.WhenAny(Next, replayed) == Next;

    public T Take()
    {
        _next = null;
        pending?.Take();
        pending?.OnItemTaken();
        return _items!.Current;
    }

    /// <summary>Drops a failed read whose exception has been passed on, so disposal does not rethrow it.</summary>
    public void DiscardRead() => _next = null;

    public async Task DisposeAsync()
    {
        // A read that was cancelled runs the source's cleanup, whose failure nobody else would see.
        var last = _next ?? Task.CompletedTask;
        await last.Quietly();
        await (_items?.DisposeAsync() ?? default);
        await last;
    }

    private async Task<bool> ReadAsync()
    {
        if (readsOnOtherThread)
        {
            await SourceThreads.Move(mayBlock: _quickReads < BlockingDetector.ReadsToTrust);
        }

        PendingRead.Current = pending;
        var began = Environment.TickCount64;
        var read = (_items ??= source.GetAsyncEnumerator(stop)).MoveNextAsync();
        _quickReads = BlockingDetector.HasBlockedSince(began)
            ? 0
            : Math.Min(_quickReads + 1, BlockingDetector.ReadsToTrust);
        for (; await read; read = _items.MoveNextAsync())
        {
            BufferingStep?.OnItemArrived();
            if (BufferingStep is not { ShouldDrop: true } buffering)
            {
                return true;
            }

            _ = _items.Current;
            pending!.Take();
            buffering.OnItemTaken();
        }

        pending?.Take();
        return false;
    }
}
