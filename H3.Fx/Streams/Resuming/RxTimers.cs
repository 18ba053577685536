namespace H3.Fx;

/// <summary>
/// Tells what an Rx pipeline in a map gives for an item from what its timers give, which comes on another thread.
/// </summary>
internal sealed class RxTimers<T>(PendingRead read)
{
    // What it gives as it is subscribed to is no timer's either.
    private volatile int _feeder = Environment.CurrentManagedThreadId;
    private volatile bool _hasEnded;
    private bool _isAnswered;
    private T? _newest;

    public void NoteOutput(object? item)
    {
        if (Environment.CurrentManagedThreadId == _feeder)
        {
            _isAnswered = true;
            return;
        }

        // Nothing waits behind the newest item, which is what sampling gives.
        read.NoteTimed(isLate: _hasEnded && !Equals(item, _newest));
    }

    public void BeginFeed() => (_feeder, _isAnswered) = (Environment.CurrentManagedThreadId, false);

    public void NoteInput(T item) => _newest = item;

    /// <summary>A timer may have fired just before the item got there.</summary>
    public void EndFeed(bool hasEnded, bool hasOutput) =>
        (_feeder, _hasEnded, read.IsBehind) = (0, hasEnded, !hasEnded && !_isAnswered && hasOutput);
}
