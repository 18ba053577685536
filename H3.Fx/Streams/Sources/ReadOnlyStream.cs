namespace H3.Fx;

/// <summary>The base of streams that can only be read, and only asynchronously.</summary>
internal abstract class ReadOnlyStream : UnseekableStream
{
    public sealed override bool CanRead => true;

    public sealed override bool CanWrite => false;

    public sealed override Task<int> ReadAsync(
        byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public abstract override ValueTask<int> ReadAsync(
        Memory<byte> buffer, CancellationToken cancellationToken = default);

    public override int Read(byte[] buffer, int offset, int count) =>
        throw new NotSupportedException("This body can only be read asynchronously.");

    public sealed override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public sealed override void Flush() { }
}
