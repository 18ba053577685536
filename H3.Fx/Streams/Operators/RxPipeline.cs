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
        Puller<T> source, Func<IObservable<T>, IObservable<TOut>> pipeline, int capacity, CancellationToken stop)
    {
        // A subject, so that a pipeline that subscribes twice does not read the source twice.
        var (input, channel) = (new Subject<T>(), Channel.CreateBounded<TOut>(capacity));
        var (writer, output) = (channel.Writer, channel.Reader);
        var joins = Channel.CreateBounded<bool>(1);
        var watched = Observable.Create<T>(observer =>
        {
            var link = input.Subscribe(observer);
            joins.Writer.TryWrite(true);
            return link;
        });
        var timers = source.Pending is { } read ? new RxTimers<T>(read) : null;
        using var subscription = pipeline(watched).Subscribe(
            item =>
            {
                timers?.NoteOutput(item);
                _ = writer.TryWrite(item) || writer.TryComplete(new BufferOverflowException(capacity));
            },
            failure => writer.TryComplete(failure),
            () => writer.TryComplete());
        timers?.EndFeed(hasEnded: false, hasOutput: false);
        Task? news = null, joined = null;
        var isFeeding = true;
        for (var turn = 1; ; turn++)
        {
            stop.ThrowIfCancellationRequested();
            var waiting = news is { IsCompleted: false } ? news : null;
            if (output.TryRead(out var item))
            {
                yield return item;
                source.Pending?.IsBehind &= output.Count > 0;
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
                await Task.WhenAny(joined, news = waiting ?? NewsAsync(output, stop));
            }
            else if (source.Ask().IsCompleted)
            {
                // The read has completed, so all this is on one thread.
                timers?.BeginFeed();
                isFeeding = await FeedAsync(source, input, timers);
                timers?.EndFeed(!isFeeding, hasOutput: output.Count > 0);
            }
            else
            {
                await Task.WhenAny(source.Next, news = waiting ?? NewsAsync(output, stop));
            }

            if (turn % ItemsPerTurn == 0)
            {
                await Task.Yield();
            }
        }
    }

    // It is not always awaited, so a failure is left for the next read to find.
    private static async Task NewsAsync<T>(ChannelReader<T> output, CancellationToken stop) =>
        await ((Task)output.WaitToReadAsync(stop).AsTask()).Quietly();

    private static async ValueTask<bool> FeedAsync<T>(Puller<T> source, Subject<T> input, RxTimers<T>? timers)
    {
        bool hasItem;
        try
        {
            hasItem = await source.Next;
        }
        catch (Exception exception)
        {
            source.Forget();
            input.OnError(exception);
            return false;
        }

        if (hasItem)
        {
            var item = source.Take();
            timers?.NoteInput(item);
            input.OnNext(item);
        }
        else
        {
            input.OnCompleted();
        }

        return hasItem;
    }
}
