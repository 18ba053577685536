using System.Diagnostics.CodeAnalysis;
using System.Net.ServerSentEvents;
using System.Threading.Channels;

namespace H3.Fx;

internal static class FrameMap
{
    public static TItem AsItem<T, TItem>(Frame<T> frame) => typeof(TItem) == typeof(SseItem<T>)
        ? (TItem)(object)new SseItem<T>(frame.Data, frame.Name)
        {
            EventId = frame.Id,
            ReconnectionInterval = frame.Retry,
        }
        : frame.Data is null || SseItems<TItem>.DataType!.IsInstanceOfType(frame.Data)
            ? SseItems<TItem>.Join(frame.Data, frame.Name, frame.Id, frame.Retry)
            : throw ItemTypes.Mismatch(frame.Data, SseItems<TItem>.DataType);

    /// <summary>
    /// An event that has lost its id in a map gets the one that was read last, and so does one without a name, if the
    /// map saw no names.
    /// </summary>
    public static Frame<object?> FromItem<TItem>(TItem item, Frame<object?> last, bool keepsName)
    {
        var fields = SseItems<TItem>.Split(item);
        var name = fields.Event ?? (keepsName ? last.Name : null);
        return new(fields.Data, name, fields.Id ?? last.Id, fields.Retry) { Position = last.Position };
    }

    /// <summary>Takes apart data that is itself an event. The outer name and id stand, as they do unmapped.</summary>
    public static Frame<object?> Unwrap<TItem>(Frame<TItem> frame)
    {
        var fields = SseItems<TItem>.Split(frame.Data);
        return frame.With(fields.Data) with
        {
            Name = frame.Name ?? fields.Event,
            Id = frame.Id ?? fields.Id,
            Retry = fields.Retry ?? frame.Retry,
        };
    }
}

/// <summary>
/// One run of a map over events. What comes out has the fields of the event that was read last, and notices go around
/// the map, in their place, even while it waits.
/// </summary>
internal sealed class FrameMap<T, TIn>(IAsyncEnumerator<Frame<T>> frames, Func<Frame<T>, TIn> toInput)
    : IAsyncEnumerable<TIn>
{
    private readonly Channel<byte[]> _notices = Channel.CreateBounded<byte[]>(1);
    private Frame<object?> _last;
    private Task<bool>? _reading;
    private bool _isOpened;

    // Only an item that is taken counts as read: an operator may ask for the next before it gives its own.
    public IAsyncEnumerator<TIn> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        new Projection<Frame<T>, TIn>(ReadAsync(cancellationToken), frame =>
        {
            if (PendingRead.Current is { } read)
            {
                read.Defer(DeferredTake(frame));
            }
            else
            {
                _last = frame.With<object?>(null);
            }

            return toInput(frame);
        });

    public IAsyncEnumerator<Frame<TData>> Run<TOut, TData>(
        Func<IAsyncEnumerable<TIn>, IAsyncEnumerable<TOut>> map, Func<TOut, Frame<object?>, Frame<TData>> frame,
        CancellationTokenSource stop) => new Output<TData>(RunAsync(map, frame, stop), frames);

    private Action DeferredTake(Frame<T> frame) => () => _last = frame.With<object?>(null);

    [SuppressMessage("Reliability", "CA2012", Justification = "The read is awaited once, as a task.")]
    private async IAsyncEnumerator<Frame<TData>> RunAsync<TOut, TData>(
        Func<IAsyncEnumerable<TIn>, IAsyncEnumerable<TOut>> map, Func<TOut, Frame<object?>, Frame<TData>> frame,
        CancellationTokenSource stop)
    {
        IAsyncEnumerator<TOut>? items = null;
        Task<bool>? next = null;
        Task<bool>? notice = null;
        try
        {
            while (true)
            {
                // A pending read of the next map's operator must not leak into this map.
                PendingRead.Current = null;
                items ??= map(this).GetAsyncEnumerator(stop.Token);
                next ??= items.MoveNextAsync().AsTask();
                var isReady = next.IsCompleted;
                if (_notices.Reader.TryRead(out var bytes))
                {
                    yield return new(default!) { Notice = bytes };
                }
                else if (!isReady)
                {
                    notice = notice?.IsCompleted is false ? notice : _notices.Reader.WaitToReadAsync(default).AsTask();
                    await Task.WhenAny(next, notice);
                }
                else if (await next)
                {
                    next = null;
                    yield return frame(items.Current, _last);
                }
                else
                {
                    yield break;
                }
            }
        }
        finally
        {
            stop.Cancel();
            _notices.Writer.TryComplete(new OperationCanceledException());
            await (next ?? Task.CompletedTask).Quietly();
            try
            {
                await (items?.DisposeAsync() ?? default);
            }
            finally
            {
                await (_reading ?? Task.CompletedTask).Quietly();
                await frames.DisposeAsync();
            }
        }
    }

    private async IAsyncEnumerator<Frame<T>> ReadAsync(CancellationToken cancellationToken)
    {
        if (Interlocked.Exchange(ref _isOpened, true))
        {
            throw new InvalidOperationException("A map can enumerate a stream's events only once.");
        }

        PendingRead.Current?.MarkReadsLog();
        while (await NextAsync(cancellationToken))
        {
            var frame = frames.Current;
            if (frame.Notice is { } notice)
            {
                await _notices.Writer.WriteAsync(notice, cancellationToken);
            }
            else
            {
                yield return frame;
            }
        }
    }

    // The events were opened with the response's token. A map that gives up on them sooner has one of its own.
    private ValueTask<bool> NextAsync(CancellationToken cancellationToken)
    {
        var read = frames.MoveNextAsync();
        return read.IsCompleted ? read : new((_reading = read.AsTask()).WaitAsync(cancellationToken));
    }

    // An iterator that the next map never reads runs no finally block, and the events are open already.
    private sealed class Output<TData>(IAsyncEnumerator<Frame<TData>> run, IAsyncDisposable input)
        : IAsyncEnumerator<Frame<TData>>
    {
        private bool _hasBegun;

        public Frame<TData> Current => run.Current;

        public ValueTask<bool> MoveNextAsync()
        {
            _hasBegun = true;
            return run.MoveNextAsync();
        }

        public ValueTask DisposeAsync() => (_hasBegun ? run : input).DisposeAsync();
    }
}
