using System.Runtime.CompilerServices;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A body that has been read into memory, as far as a bound on bytes and one on time allowed.</summary>
/// <param name="Result">What to send in the original's place. Its source runs only once.</param>
/// <param name="Whole">The bytes, if the body ended well within both bounds.</param>
/// <param name="Failure">Why the body failed, if it has. Sending the result fails in the same way.</param>
internal readonly record struct ReadAhead(Result Result, ReadOnlyMemory<byte>? Whole = null, Exception? Failure = null)
{
    /// <summary>Holds at most the limit and one more batch.</summary>
    public static async ValueTask<ReadAhead> OfAsync(Result result, Event e, int limit, TimeSpan maxWait)
    {
        if (result.KnownLength > limit)
        {
            return new(result);
        }

        var (unwanted, held, total) = (new CancellationTokenSource(), new List<ReadOnlyMemory<byte>>(1), 0L);
        var batches = result.Render(e).GetAsyncEnumerator(unwanted.Token);
        long? started = null;
        Task<bool>? pending = null;
        while (total <= limit)
        {
            pending = batches.MoveNextAsync().AsTask();
            if (!pending.IsCompleted && maxWait - e.Time.GetElapsedTime(started ??= e.Time.GetTimestamp()) is
                { Ticks: > 0 } left)
            {
                await ((Task)pending.WaitAsync(left, e.Time)).ConfigureAwait(Rest.Quietly);
            }

            if (!pending.IsCompletedSuccessfully)
            {
                break;
            }

            if (!await pending)
            {
                await batches.DisposeAsync();
                return Ended(result, e, held is [var only] ? only : Join(held), wasStreamed: started is not null);
            }

            held.Add(batches.Current);
            (total, pending) = (total + batches.Current.Length, null);
        }

        var rest = e.Own(new Rest(held, batches, pending, unwanted));
        return new(
            result.MapBytes(_ => rest.ReadAsync()).SameBytesAs(result), Failure: pending?.Exception?.InnerException);
    }

    public static byte[] Join(List<ReadOnlyMemory<byte>> pieces)
    {
        var (bytes, at) = (new byte[pieces.Sum(piece => piece.Length)], 0);
        foreach (var piece in pieces)
        {
            piece.CopyTo(bytes.AsMemory(at));
            at += piece.Length;
        }

        return bytes;
    }

    /// <summary>A result with its own bytes for a body, and the headers that it would have been sent with.</summary>
    public static Result AsContent(Result result, ReadOnlyMemory<byte> bytes) =>
        (result is Result.Iterable ? result.WithHeader(HeaderNames.XContentTypeOptions, "nosniff") : result)
            .WithBody(Result.Bytes(bytes, result.MediaType ?? "")).SameBytesAs(result);

    private static ReadAhead Ended(Result result, Event e, ReadOnlyMemory<byte> bytes, bool wasStreamed)
    {
        // A source may take cancellation for its cue to return.
        if (wasStreamed)
        {
            e.Aborted.ThrowIfCancellationRequested();
        }

        var same = result is Result.Content ? result : AsContent(result, bytes);

        // One that is not as long as it says fails when it is sent.
        return result.DeclaredLength is { } declared && declared != bytes.Length ? new(same) : new(same, bytes);
    }

    /// <summary>What has been read, and then what has not. The request owns it, in case it is never sent.</summary>
    private sealed class Rest(
        List<ReadOnlyMemory<byte>> held, IAsyncEnumerator<ReadOnlyMemory<byte>> batches, Task<bool>? pending,
        CancellationTokenSource unwanted) : IAsyncDisposable
    {
        public const ConfigureAwaitOptions Quietly =
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext;

        private int _isRead;
        private Task? _closing;

        public async IAsyncEnumerable<ReadOnlyMemory<byte>> ReadAsync(
            [EnumeratorCancellation] CancellationToken cancellationToken = default)
        {
            if (Interlocked.Exchange(ref _isRead, 1) == 1)
            {
                throw new InvalidOperationException("A body that has been read ahead can be sent only once.");
            }

            await using var closing = this;
            foreach (var batch in held)
            {
                yield return batch;
            }

            held.Clear();
            while (await (pending ??= batches.MoveNextAsync().AsTask()).WaitAsync(cancellationToken))
            {
                pending = null;
                yield return batches.Current;
            }
        }

        public ValueTask DisposeAsync() => new(_closing ??= CloseAsync());

        // An enumerator cannot be disposed in the middle of a read.
        private async Task CloseAsync()
        {
            unwanted.Cancel();
            await (pending ?? Task.CompletedTask).ConfigureAwait(Quietly);
            await batches.DisposeAsync();
        }
    }
}
