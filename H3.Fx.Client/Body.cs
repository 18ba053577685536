using System.IO.Compression;

namespace H3.Fx.Client;

/// <summary>
/// A response's bytes. The platform's decoders take input that stops short for a clean end, unless a switch is set for
/// the whole process. So where the handler has put one in, its input is decoded here instead.
/// </summary>
internal sealed class Body : IDisposable
{
    private readonly Stream _stream;
    private readonly Padded? _input;
    private readonly Stream? _decoder;

    public Body(Stream stream)
    {
        _stream = stream;
        _decoder = stream switch
        {
            GZipStream gzip => new GZipStream(_input = new(gzip.BaseStream), CompressionMode.Decompress),
            BrotliStream brotli => new BrotliStream(_input = new(brotli.BaseStream), CompressionMode.Decompress),
            _ => null,
        };
    }

    public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
        _decoder is null ? _stream.ReadAsync(buffer, cancellationToken) : DecodeAsync(buffer, cancellationToken);

    public void Dispose()
    {
        _decoder?.Dispose();
        _input?.Dispose();
        _stream.Dispose();
    }

    private static HttpIOException Truncated() =>
        new(HttpRequestError.ResponseEnded, "The compressed body stops short of its end.");

    private async ValueTask<int> DecodeAsync(Memory<byte> buffer, CancellationToken cancellationToken)
    {
        try
        {
            var count = await _decoder!.ReadAsync(buffer, cancellationToken).ConfigureAwait(false);
            return count > 0 && _input!.HasEnded ? throw Truncated() : count;
        }
        catch (InvalidOperationException cause) when (_decoder is BrotliStream)
        {
            throw new InvalidDataException("The compressed body is corrupt.", cause);
        }
    }

    /// <summary>
    /// The input and one byte more. A decoder that has seen its trailer ignores that byte. Any other fails on it, makes
    /// output of it, or asks for more.
    /// </summary>
    private sealed class Padded(Stream input) : Stream
    {
        private bool _hasBegun;

        public bool HasEnded { get; private set; }

        public override bool CanRead => true;

        public override bool CanSeek => false;

        public override bool CanWrite => false;

        public override long Length => throw new NotSupportedException();

        public override long Position { get => Length; set => throw new NotSupportedException(); }

        public override async ValueTask<int> ReadAsync(
            Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            var count = HasEnded
                ? throw Truncated()
                : await input.ReadAsync(buffer, cancellationToken).ConfigureAwait(false);

            // Servers label an empty body as compressed too.
            _hasBegun |= count > 0;
            if (count > 0 || !_hasBegun)
            {
                return count;
            }

            (buffer.Span[0], HasEnded) = (0xFF, true);
            return 1;
        }

        public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

        public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

        public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

        public override void SetLength(long value) => throw new NotSupportedException();

        public override void Flush()
        {
        }
    }
}
