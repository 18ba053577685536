namespace H3.Fx;

/// <summary>Ends a sequence whose reader fell further behind a push source than its buffer allows.</summary>
/// <param name="capacity">The number of items that the buffer holds.</param>
public sealed class BufferOverflowException(int capacity) : Exception(
    $"The reader fell more than {capacity} items behind and was disconnected. "
    + "Raise PushBufferCapacity, or thin the source out with an operator such as Sample or Buffer.")
{
    /// <summary>The number of items that the buffer holds.</summary>
    public int Capacity => capacity;
}
