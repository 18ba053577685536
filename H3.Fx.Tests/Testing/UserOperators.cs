using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace H3.Fx.Tests.Testing;

/// <summary>Operators as people write them by hand. Most have a switch that makes them subtly wrong.</summary>
internal static class UserOperators
{
    public static async IAsyncEnumerable<string[]> BatchesAsync(
        IAsyncEnumerable<string> source, bool sendsTail = true, bool clears = true, bool keepsOverflow = true,
        [EnumeratorCancellation] CancellationToken stop = default)
    {
        var batch = new List<string>();
        await foreach (var item in source.WithCancellation(stop))
        {
            if (batch.Count == 50)
            {
                yield return [.. batch];
                batch.RemoveRange(0, clears ? 50 : 49);
                if (!keepsOverflow)
                {
                    continue;
                }
            }

            batch.Add(item);
        }

        if (sendsTail && batch.Count > 0)
        {
            yield return [.. batch];
        }
    }

    /// <summary>Reads ahead through a channel.</summary>
    public static async IAsyncEnumerable<string> PrefetchAsync(
        IAsyncEnumerable<string> source, BoundedChannelFullMode whenFull = BoundedChannelFullMode.Wait,
        bool passesFailure = true, bool passesEnd = true, bool awaitsProducer = true, bool isOnPool = false,
        [EnumeratorCancellation] CancellationToken stop = default)
    {
        var queue = Channel.CreateBounded<string>(
            new BoundedChannelOptions(64) { FullMode = whenFull, AllowSynchronousContinuations = !isOnPool });
        using var done = CancellationTokenSource.CreateLinkedTokenSource(stop);
        var token = done.Token;
        var producer = isOnPool ? Task.Run(FillAsync, CancellationToken.None) : FillAsync();
        try
        {
            while (await queue.Reader.WaitToReadAsync(stop))
            {
                while (queue.Reader.TryRead(out var item))
                {
                    yield return item;
                }
            }
        }
        finally
        {
            done.Cancel();
            await (awaitsProducer ? producer : Task.CompletedTask);
        }

        async Task FillAsync()
        {
            try
            {
                await foreach (var item in source.WithCancellation(token))
                {
                    await queue.Writer.WriteAsync(item, token);
                }

                _ = passesEnd && queue.Writer.TryComplete();
            }
            catch (Exception exception)
            {
                _ = passesFailure && queue.Writer.TryComplete(exception);
            }
        }
    }

    /// <summary>Ends with one last item, which may say whether the source failed.</summary>
    public static async IAsyncEnumerable<string> WithFinalItemAsync(
        IAsyncEnumerable<string> source, string onFailure, [EnumeratorCancellation] CancellationToken stop = default)
    {
        await using var items = source.GetAsyncEnumerator(stop);
        string? last = null;
        while (last is null)
        {
            try
            {
                last = await items.MoveNextAsync() ? null : "done";
            }
            catch (Exception exception) when (exception is not OperationCanceledException)
            {
                last = onFailure;
            }

            yield return last ?? items.Current;
        }
    }

    /// <summary>Looks at the first item to choose a heading, by enumerating once more.</summary>
    public static async IAsyncEnumerable<string> PeekAsync(
        IAsyncEnumerable<string> source, [EnumeratorCancellation] CancellationToken stop = default)
    {
        yield return await source.AnyAsync(stop) ? "Results:" : "Nothing found.";
        await foreach (var item in source.WithCancellation(stop))
        {
            yield return item;
        }
    }

    /// <summary>Gives up on a slow read without waiting for it to return.</summary>
    public static async IAsyncEnumerable<string> AbandonSlowReadAsync(
        IAsyncEnumerable<string> source, TimeProvider time, [EnumeratorCancellation] CancellationToken stop = default)
    {
        await using var items = source.GetAsyncEnumerator(stop);
        while (await items.MoveNextAsync().AsTask().WaitAsync(TimeSpan.FromSeconds(5), time, stop))
        {
            yield return items.Current;
        }
    }

    /// <summary>Gives up on a slow read by cancelling it.</summary>
    public static async IAsyncEnumerable<string> WithDeadlineAsync(
        IAsyncEnumerable<string> source, TimeProvider time, [EnumeratorCancellation] CancellationToken stop = default)
    {
        using var late = new CancellationTokenSource(Timeout.InfiniteTimeSpan, time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(stop, late.Token);
        await using var items = source.GetAsyncEnumerator(either.Token);
        while (await MoveAsync())
        {
            yield return items.Current;
        }

        async Task<bool> MoveAsync()
        {
            late.CancelAfter(TimeSpan.FromSeconds(5));
            try
            {
                return await items.MoveNextAsync();
            }
            catch (OperationCanceledException) when (!stop.IsCancellationRequested)
            {
                throw new TimeoutException("The source was silent.");
            }
            finally
            {
                late.CancelAfter(Timeout.InfiniteTimeSpan);
            }
        }
    }

    /// <summary>Takes no token, which only a socket's function can afford.</summary>
    public static async IAsyncEnumerable<string> EchoAsync(
        IAsyncEnumerable<WebSocketMessage> incoming, bool stopsAtEmpty = false)
    {
        await foreach (var message in incoming)
        {
            if (stopsAtEmpty && message.Text == "")
            {
                yield break;
            }

            yield return $"you said {message.Text}";
        }
    }

    /// <summary>A feed on which nothing happens.</summary>
    public static async IAsyncEnumerable<string> QuietAsync([EnumeratorCancellation] CancellationToken stop = default)
    {
        await Task.Delay(Timeout.Infinite, stop);
        yield break;
    }
}
