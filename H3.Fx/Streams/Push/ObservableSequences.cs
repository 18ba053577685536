namespace H3.Fx;

/// <summary>The bounded way from Rx to asynchronous sequences.</summary>
public static class ObservableSequences
{
    /// <summary>
    /// Reads an observable through a bounded buffer, subscribing once per enumeration. What the source emits inside
    /// Subscribe waits for room and so arrives whole; after that, a full buffer meets the policy.
    /// </summary>
    /// <param name="source">The observable.</param>
    /// <param name="capacity">How many items may wait for the reader.</param>
    /// <param name="policy">What happens to one more.</param>
    public static IAsyncEnumerable<T> ToAsyncEnumerable<T>(
        this IObservable<T> source, int capacity, OverflowPolicy policy = OverflowPolicy.Disconnect)
    {
        ArgumentNullException.ThrowIfNull(source);
        ArgumentOutOfRangeException.ThrowIfLessThan(capacity, 1);
        return ObservableBridge<T>.ReadAsync(source, policy == OverflowPolicy.KeepLatest ? 1 : capacity, policy);
    }
}
