using System.Text;

namespace H3.Fx.Tests.Support;

/// <summary>A read-only stream that cannot seek, over a sequence of byte arrays. It counts its disposals.</summary>
internal sealed class SequenceStream(IAsyncEnumerable<byte[]> source) : Stream
{
    private IAsyncEnumerator<byte[]>? _items;
    private ReadOnlyMemory<byte> _rest;

    public SequenceStream(params string[] texts) : this(texts.Select(Encoding.UTF8.GetBytes).ToAsyncEnumerable()) { }

    public int Disposals { get; private set; }

    public Once Disposed { get; } = new();

    public bool WasRead => _items is not null;

    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        _items ??= source.GetAsyncEnumerator(cancellationToken);
        while (_rest.IsEmpty && await _items.MoveNextAsync())
        {
            _rest = _items.Current;
        }

        var count = Math.Min(buffer.Length, _rest.Length);
        _rest[..count].CopyTo(buffer);
        _rest = _rest[count..];
        return count;
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public override async ValueTask DisposeAsync()
    {
        await base.DisposeAsync();
        await (_items?.DisposeAsync() ?? default);
    }

    public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Flush() { }

    protected override void Dispose(bool disposing)
    {
        Disposals++;
        Disposed.Set();
        base.Dispose(disposing);
    }
}
