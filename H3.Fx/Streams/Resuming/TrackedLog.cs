using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// A log's items, as the first map reads them. Not an iterator, whose disposal would do nothing if it were never read.
/// </summary>
internal sealed class TrackedLog<T>(IAsyncEnumerator<Frame<T>> items, Resumption resumption, CancellationToken token)
    : IAsyncEnumerator<Frame<T>>
{
    public Frame<T> Current { get; private set; }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public async ValueTask<bool> MoveNextAsync()
    {
        if (resumption.OnItemRequested() is { } id)
        {
            Current = new(default!) { Notice = SseFields.Position(id) };
            return true;
        }

        var isMore = false;
        try
        {
            isMore = !resumption.IsAtEndOfDryRun && await items.MoveNextAsync();
            Current = isMore ? items.Current : default;
            if (isMore && resumption.Replay?.CatchingUp is { } catchingUp)
            {
                await catchingUp.WaitAsync(Replay.MaxWait, resumption.Time, token).Quietly();
                resumption.Replay?.End();
            }

            return isMore;
        }
        finally
        {
            resumption.OnItemRead(isMore ? Current : default(Frame<T>?));
        }
    }

    public ValueTask DisposeAsync() => items.DisposeAsync();
}
