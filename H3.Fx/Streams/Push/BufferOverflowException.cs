namespace H3.Fx;

/// <summary>Ends a sequence whose reader fell further behind a push source than its buffer allows.</summary>
public sealed class BufferOverflowException : Exception
{
    internal BufferOverflowException(int capacity, Exception? innerException = null) : base(
        $"The reader fell more than {capacity} items behind and was disconnected. "
        + "Give it a larger buffer or another overflow policy, or thin the source out.",
        innerException) => Capacity = capacity;

    /// <summary>The number of items that the buffer holds.</summary>
    public int Capacity { get; }
}
