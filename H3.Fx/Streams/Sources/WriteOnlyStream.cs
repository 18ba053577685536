namespace H3.Fx;

/// <summary>The base of streams that can only be written to. Closing it closes nothing.</summary>
internal abstract class WriteOnlyStream : UnseekableStream
{
    public sealed override bool CanRead => false;

    public sealed override bool CanWrite => true;

    public sealed override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        WriteAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public abstract override ValueTask WriteAsync(
        ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default);

    public sealed override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();
}
