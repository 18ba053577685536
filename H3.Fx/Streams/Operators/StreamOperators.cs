namespace H3.Fx;

/// <summary>
/// Operators on sequences that keep the stream laws. Each reads at most one item ahead of what it holds, hands that
/// over before a failure, and disposes every source once.
/// </summary>
public static class StreamOperators
{
    /// <summary>The items of several sequences as they come, in turn if several are ready.</summary>
    /// <remarks>The first failure cancels the rest.</remarks>
    public static IAsyncEnumerable<T> MergeWith<T>(this IAsyncEnumerable<T> source, params IAsyncEnumerable<T>[] others)
    {
        IAsyncEnumerable<T>[] all = [source, .. others];
        Array.ForEach(all, one => ArgumentNullException.ThrowIfNull(one, nameof(source)));
        return new Operator<T, T>(all, (sources, _) => MergeAsync(sources)) { Kind = StepKind.Merges };
    }

    /// <summary>Lists of items, each when it is full or a window after its first item. None is empty.</summary>
    /// <param name="source">The items.</param>
    /// <param name="size">How many make a list full.</param>
    /// <param name="window">How long an item may wait for others.</param>
    /// <param name="time">The clock, if not the system's.</param>
    public static IAsyncEnumerable<IReadOnlyList<T>> Batch<T>(
        this IAsyncEnumerable<T> source, int size, TimeSpan window, TimeProvider? time = null)
    {
        ArgumentNullException.ThrowIfNull(source);
        ArgumentOutOfRangeException.ThrowIfLessThan(size, 1);
        H3Options.RequireDuration(window, nameof(window));
        time ??= TimeProvider.System;
        return new Operator<T, IReadOnlyList<T>>([source], (sources, _) => BatchAsync(sources[0], size, window, time))
        {
            Time = time,
            Kind = StepKind.Batches,
        };
    }

    /// <summary>Fails with a <see cref="TimeoutException"/> if one wait for the source is too long.</summary>
    /// <param name="source">The items.</param>
    /// <param name="limit">The longest wait. The time that the reader takes does not count.</param>
    /// <param name="time">The clock, if not the system's.</param>
    public static IAsyncEnumerable<T> FailIfSilentFor<T>(
        this IAsyncEnumerable<T> source, TimeSpan limit, TimeProvider? time = null)
    {
        ArgumentNullException.ThrowIfNull(source);
        H3Options.RequireDuration(limit, nameof(limit));
        time ??= TimeProvider.System;
        return new Operator<T, T>([source], (sources, stop) => WatchAsync(sources[0], limit, time, stop))
        {
            Time = time,
            Kind = StepKind.Changes,
        };
    }

    /// <summary>
    /// Passes a sequence through any Rx pipeline. The source is read once, and only while no output is waiting.
    /// </summary>
    /// <param name="source">The items.</param>
    /// <param name="pipeline">The pipeline.</param>
    /// <param name="capacity">How much output may wait. One more is a <see cref="BufferOverflowException"/>.</param>
    public static IAsyncEnumerable<TOut> Through<T, TOut>(
        this IAsyncEnumerable<T> source, Func<IObservable<T>, IObservable<TOut>> pipeline, int capacity = 4096)
    {
        ArgumentNullException.ThrowIfNull(source);
        ArgumentNullException.ThrowIfNull(pipeline);
        ArgumentOutOfRangeException.ThrowIfLessThan(capacity, 1);
        return new Operator<T, TOut>(
            [source], (sources, stop) => RxPipeline.RunAsync(sources[0], pipeline, capacity, stop))
        {
            Kind = StepKind.Unknown,
        };
    }

    /// <summary>The same items, read on another stack, so that a read that blocks is merely pending.</summary>
    internal static IAsyncEnumerable<T> ReadApart<T>(this IAsyncEnumerable<T> source, TimeProvider time) =>
        new Operator<T, T>([source], (sources, _) => MergeAsync(sources)) { Time = time, Kind = StepKind.Merges };

    private static async IAsyncEnumerator<T> MergeAsync<T>(SourceCursor<T>[] sources)
    {
        var (turns, resumption) = (sources.ToList(), Resumption.Current);
        while (turns is not [])
        {
            turns.ForEach(source => source.BeginRead());
            if (turns.Find(source => source.ReadsLog) is { } log && await log.IsReplayAsync())
            {
                turns.Remove(log);
                turns.Insert(0, log);
            }

            if (turns.Find(source => source.Next.IsCompleted && !source.Next.IsCompletedSuccessfully) is { } failed)
            {
                foreach (var source in turns.Where(source => source.HasItem).ToList())
                {
                    yield return source.Take();
                }

                await failed.Next;
            }
            else if (turns.Find(source => source.Next.IsCompletedSuccessfully) is { } ready)
            {
                turns.Remove(ready);
                if (ready.HasItem)
                {
                    if (Array.Exists(sources, source => source.ReadsLog))
                    {
                        ready.Pending!.OnMerged();
                    }

                    turns.Add(ready);
                    yield return ready.Take();
                }
                else if (ready.ReadsLog && resumption is { IsDryRun: true })
                {
                    // The dry run has its answer, and the other sources may be endless.
                    yield break;
                }
            }
            else
            {
                await Task.WhenAny(turns.Select(source => source.Next));
            }
        }
    }

    private static async IAsyncEnumerator<IReadOnlyList<T>> BatchAsync<T>(
        SourceCursor<T> source, int size, TimeSpan window, TimeProvider time)
    {
        while (await source.BeginRead())
        {
            var (batch, started) = (new List<T> { source.Take() }, time.GetTimestamp());
            var hasWaitedBefore = source.Pending?.IsTimedReplay is true;

            // The read begins before the clock is checked, so that a resumable stream can tell that time cut the batch.
            // It may be the first read of the log, and only then is the end of a resuming client's batch known.
            while (batch.Count < size && source.BufferingStep is not { MustEndBatch: true }
                && await ComesInTimeAsync(source.BeginRead()) && source.HasItem
                && source.BufferingStep is not { MustEndBatch: true })
            {
                batch.Add(source.Take());
            }

            if (batch.Count < size && !source.HasEnded)
            {
                source.Pending?.MarkTimed();
            }

            yield return batch;

            async ValueTask<bool> ComesInTimeAsync(Task next)
            {
                if (source.BufferingStep is { IsReplaying: true })
                {
                    await next.Quietly();
                    return true;
                }

                if (await source.IsReplayAsync())
                {
                    started = time.GetTimestamp();
                    return true;
                }

                return !hasWaitedBefore && Left() is var left && left != TimeSpan.Zero
                    && (next.IsCompleted || await next.SucceedsWithinAsync(left, time));
            }

            TimeSpan Left() => window == Timeout.InfiniteTimeSpan
                ? window
                : TimeSpan.FromTicks(Math.Max(0, (window - time.GetElapsedTime(started)).Ticks));
        }
    }

    private static async IAsyncEnumerator<T> WatchAsync<T>(
        SourceCursor<T> source, TimeSpan limit, TimeProvider time, CancellationToken stop)
    {
        while (true)
        {
            await source.BeginRead().WaitAsync(limit, time, CancellationToken.None).Quietly();
            if (!source.Next.IsCompleted)
            {
                // A source that is slow to stop has not fallen silent.
                stop.ThrowIfCancellationRequested();
                throw new TimeoutException($"The source has been silent for {limit}.");
            }

            if (!await source.Next)
            {
                yield break;
            }

            yield return source.Take();
        }
    }
}
