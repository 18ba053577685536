using System.Buffers;

namespace H3.Fx;

/// <summary>
/// A stream, read block by block. One that can seek is sent with the length it had when it was opened.
/// </summary>
internal class StreamSource(Func<CancellationToken, ValueTask<Stream>> open) : ItemSource
{
    private const int BlockSize = 64 * 1024;

    public virtual ValueTask<Stream> OpenStreamAsync(CancellationToken cancellationToken) => open(cancellationToken);

    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var stream = await OpenStreamAsync(cancellationToken)
            ?? throw new InvalidOperationException("The function given to Result.Stream returned null.");
        try
        {
            // A length of zero says nothing: files under /proc report it and still have content.
            var remaining = stream.CanSeek ? stream.Length - stream.Position : 0;
            if (stream is { CanSeek: true, Length: > 0 } && remaining <= 0)
            {
                exchange.Host.Logger.StreamNotRewound(exchange.Method, exchange.Path, stream.Length);
            }

            if (remaining > 0 && exchange.Cutoff is not null)
            {
                exchange.Access.SizedSource = this;
            }

            return new Reader(stream, remaining > 0 ? remaining : null, cancellationToken);
        }
        catch
        {
            await stream.DisposeAsync();
            throw;
        }
    }

    // A file's "asynchronous" read is this same call, made on another pool thread.
    protected static ValueTask<int> ReadFromAsync(Stream stream, Memory<byte> buffer, CancellationToken token) =>
        stream is FileStream { IsAsync: false, CanSeek: true } && stream.GetType() == typeof(FileStream)
            ? new(stream.Read(buffer.Span))
            : stream.ReadAsync(buffer, token);

    private sealed class Reader(Stream stream, long? length, CancellationToken cancellationToken) : ItemReader
    {
        private readonly byte[] _block = ArrayPool<byte>.Shared.Rent((int)Math.Min(BlockSize, length ?? BlockSize));
        private long _remaining = length ?? long.MaxValue;
        private int _count;

        public override long? Length => length;

        public override async ValueTask<bool> MoveNextAsync()
        {
            var wanted = _block.AsMemory(0, (int)Math.Min(_block.Length, _remaining));
            _count = wanted.IsEmpty ? 0 : await ReadFromAsync(stream, wanted, cancellationToken);
            _remaining -= _count;
            return _count > 0;
        }

        public override void WriteCurrent(ItemOutput output) => output.WriteWhole(_block.AsMemory(0, _count));

        public override ValueTask DisposeAsync()
        {
            ArrayPool<byte>.Shared.Return(_block);
            return stream.DisposeAsync();
        }
    }
}

/// <summary>
/// A stream that a handler has already opened. Exactly one party takes it: the response, or, if it is never sent,
/// the request's clean-up.
/// </summary>
internal sealed class OpenStreamSource(Stream stream) : StreamSource(_ => new(stream)), IAsyncDisposable
{
    private bool _isTaken;

    public override OpenStreamSource Opened => this;

    public override ValueTask<Stream> OpenStreamAsync(CancellationToken cancellationToken) =>
        TryTake() ? base.OpenStreamAsync(cancellationToken) : throw AlreadyUsed();

    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        exchange.Cleanup.Release(this);
        return base.OpenAsync(exchange, cancellationToken);
    }

    public ValueTask DisposeAsync() => TryTake() ? stream.DisposeAsync() : default;

    private static InvalidOperationException AlreadyUsed() => new(
        "This result's stream has already been used. To share a result, give Result.Stream a function that opens one.");

    private bool TryTake() => !Interlocked.Exchange(ref _isTaken, true);
}
