using System.Reactive.Linq;
using System.Reactive.Subjects;
using System.Threading.Channels;

namespace H3.Fx;

/// <summary>Feeds an Rx pipeline from a sequence, on the flow of whoever reads its output.</summary>
internal static class RxPipeline
{
    // A ready source whose items the pipeline drops would otherwise keep its thread for good.
    private const int ItemsPerTurn = 256;

    public static async IAsyncEnumerator<TOut> RunAsync<T, TOut>(
        SourceCursor<T> source, Func<IObservable<T>, IObservable<TOut>> pipeline, int capacity, CancellationToken stop)
    {
        // A subject, so that a pipeline that subscribes twice does not read the source twice.
        var (input, channel) = (new Subject<T>(), Channel.CreateBounded<TOut>(capacity));
        var (writer, output) = (channel.Writer, channel.Reader);
        var joins = Channel.CreateBounded<bool>(1);
        var timers = source.Pending is { } read ? new RxTimerDetector(read) : null;
        var watched = Observable.Create<T>(observer =>
        {
            timers?.SetObserver(observer);
            var link = input.Subscribe(observer);
            joins.Writer.TryWrite(true);
            return link;
        });
        var built = pipeline(watched);
        using var subscription = built.Subscribe(
            item =>
            {
                timers?.OnOutput();
                _ = writer.TryWrite(item) || writer.TryComplete(new BufferOverflowException(capacity));
            },
            failure => writer.TryComplete(failure),
            () => writer.TryComplete());
        timers?.OnSubscribed(watched, built);
        Task? outputReady = null, joined = null;
        var isFeeding = true;
        for (var turn = 1; ; turn++)
        {
            stop.ThrowIfCancellationRequested();
            var waiting = outputReady is { IsCompleted: false } ? outputReady : null;
            if (output.TryRead(out var item))
            {
                yield return item;
            }
            else if (!isFeeding || output.Completion.IsCompleted)
            {
                if (!await output.WaitToReadAsync(stop))
                {
                    yield break;
                }
            }
            else if (!input.HasObservers)
            {
                // A pipeline may subscribe late, as Concat does, and must not miss what came before.
                joined = joined is { IsCompleted: false } ? joined : joins.Reader.ReadAsync(stop).AsTask();
                await Task.WhenAny(joined, outputReady = waiting ?? WaitForOutputAsync(output, stop));
            }
            else if (source.BeginRead().IsCompleted)
            {
                // A timer may have given something meanwhile, which comes before the item.
                lock (timers?.Gate ?? input)
                {
                    timers?.BeginFeed();
                    isFeeding = output.Count > 0 || Feed(source, input);
                    timers?.EndFeed();
                }
            }
            else
            {
                await Task.WhenAny(source.Next, outputReady = waiting ?? WaitForOutputAsync(output, stop));
            }

            if (turn % ItemsPerTurn == 0)
            {
                await Task.Yield();
            }
        }
    }

    // It is not always awaited, so a failure is left for the next read to find.
    private static async Task WaitForOutputAsync<T>(ChannelReader<T> output, CancellationToken stop) =>
        await ((Task)output.WaitToReadAsync(stop).AsTask()).Quietly();

    private static bool Feed<T>(SourceCursor<T> source, Subject<T> input)
    {
        bool hasItem;
        try
        {
            hasItem = source.Next.GetAwaiter().GetResult();
        }
        catch (Exception exception)
        {
            source.DiscardRead();
            input.OnError(exception);
            return false;
        }

        if (hasItem)
        {
            input.OnNext(source.Take());
        }
        else
        {
            input.OnCompleted();
        }

        return hasItem;
    }
}
