using System.Diagnostics;

namespace H3.Fx.Postgres;

/// <summary>
/// Gathers concurrent calls into batches, of which one is under way at a time. A lone call goes at once, and those
/// that come in the meantime share the next transaction.
/// </summary>
internal sealed class CallQueue<TCall, TResult>(Operation operation, FailureReporter failures)
    where TCall : Call<TResult>
{
    private const int MaxWaiting = 50_000;
    private const int MaxWaitingBytes = 128 << 20;
    private const int MaxBatch = 500;
    private const int MaxBatchBytes = 4 << 20;

    // From this many calls in a batch, the next waits a little to gather more.
    private const int Crowd = 4;

    private static readonly TimeSpan Gathering = TimeSpan.FromMilliseconds(4);

    private readonly Lock _gate = new();
    private readonly LinkedList<TCall> _waiting = [];
    private readonly Pulse _arrived = new();
    private long _waitingBytes;
    private bool _isClosed;

    /// <exception cref="TopicUnavailableException">It failed, took too long or found the queue full.</exception>
    public async Task<TResult> CallAsync(TCall call)
    {
        var attempt = new Attempt(operation, call.Key);
        Add(call, attempt);
        try
        {
            var result = await call.Result.WaitAsync(Database.TimeLimit).ConfigureAwait(false);
            failures.Succeeded(attempt);
            return result;
        }
        catch (TimeoutException timeout)
        {
            // A call that has failed is never sent, if it has not been yet.
            Fail(call, attempt, call.WasPostponed ? new RefusalException(FailureCause.Locked) : timeout);
            return await call.Result.ConfigureAwait(false);
        }
    }

    /// <summary>Runs batches until it is stopped. The calls that one leaves unanswered go in a later one.</summary>
    public async Task ServeAsync(Func<TCall[], Task> run, CancellationToken stop)
    {
        try
        {
            while (!stop.IsCancellationRequested)
            {
                var (batch, hasMore) = Take();
                await (batch is []
                    ? _arrived.WaitAsync(hasMore ? Call<TResult>.Postponement : Timeout.InfiniteTimeSpan, stop)
                    : RunAsync(batch, run, gathers: !hasMore && batch.Length >= Crowd));
            }
        }
        finally
        {
            Close();
        }
    }

    private async Task RunAsync(TCall[] batch, Func<TCall[], Task> run, bool gathers)
    {
        var began = Stopwatch.GetTimestamp();
        try
        {
            await run(batch);
        }
        catch (Exception exception)
        {
            Array.ForEach(batch, call => call.Fail(exception));
        }

        PutBack(batch);
        if (gathers && Gathering - Stopwatch.GetElapsedTime(began) is { TotalMilliseconds: >= 1 } left)
        {
            await Task.Delay(left);
        }
    }

    private void Add(TCall call, Attempt attempt)
    {
        lock (_gate)
        {
            if (_isClosed)
            {
                call.Fail(new ObjectDisposedException(nameof(PostgresTopicStore)));
                return;
            }

            if (_waiting.Count < MaxWaiting && _waitingBytes < MaxWaitingBytes)
            {
                _waiting.AddLast(call);
                _waitingBytes += call.Bytes;
                _arrived.Raise();
                return;
            }
        }

        Fail(call, attempt, new RefusalException(FailureCause.Overloaded));
    }

    private void Fail(TCall call, Attempt attempt, Exception cause)
    {
        if (call.Fail(cause))
        {
            failures.Failed(attempt, cause);
        }
    }

    private (TCall[] Batch, bool HasMore) Take()
    {
        var (batch, bytes, postponed) = (new List<TCall>(), 0L, new HashSet<string>());
        lock (_gate)
        {
            for (var next = _waiting.First; next is { } node && batch.Count < MaxBatch && bytes < MaxBatchBytes;)
            {
                (var call, next) = (node.Value, node.Next);
                if (!call.Result.IsCompleted)
                {
                    if (!call.IsDue || postponed.Contains(call.Key))
                    {
                        postponed.Add(call.Key);
                        continue;
                    }

                    batch.Add(call);
                    bytes += call.Bytes;
                }

                _waiting.Remove(node);
                _waitingBytes -= call.Bytes;
            }

            return ([.. batch], _waiting.Count > 0);
        }
    }

    private void PutBack(TCall[] batch)
    {
        lock (_gate)
        {
            foreach (var call in Enumerable.Reverse(batch).Where(call => !call.Result.IsCompleted))
            {
                _waiting.AddFirst(call);
                _waitingBytes += call.Bytes;
            }
        }
    }

    private void Close()
    {
        lock (_gate)
        {
            _isClosed = true;
            foreach (var call in _waiting)
            {
                call.Fail(new ObjectDisposedException(nameof(PostgresTopicStore)));
            }

            _waiting.Clear();
        }
    }
}
