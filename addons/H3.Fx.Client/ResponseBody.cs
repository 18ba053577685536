using System.IO.Compression;
using System.Reflection;

namespace H3.Fx.Client;

/// <summary>
/// A response body that detects truncated compression. .NET's decoders treat truncated input as a clean end unless a
/// process-wide switch is set, so the handler's decoder is bypassed and its input is decoded here.
/// </summary>
internal sealed class ResponseBody : IDisposable
{
    // The handler's deflate decoder is a private class that does not expose its input stream.
    private static readonly FieldInfo? DeflateInput = Type
        .GetType("System.Net.Http.DecompressionHandler+DeflateDecompressedContent+ZLibOrDeflateStream, System.Net.Http")
        ?.GetField("_stream", BindingFlags.Instance | BindingFlags.NonPublic);

    private readonly Stream _stream;
    private readonly SentinelStream? _input;
    private Stream? _decoder;

    public ResponseBody(Stream stream)
    {
        _stream = stream;
        var encoded = stream switch
        {
            GZipStream gzip => gzip.BaseStream,
            BrotliStream brotli => brotli.BaseStream,
            _ => stream.GetType() == DeflateInput?.DeclaringType ? (Stream?)DeflateInput.GetValue(stream) : null,
        };
        _input = encoded is null ? null : new(encoded);
    }

    public ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
        _input is null ? _stream.ReadAsync(buffer, cancellationToken) : DecodeAsync(buffer, cancellationToken);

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
            _decoder ??= DecoderOf(_input!, await _input!.PeekAsync(cancellationToken).ConfigureAwait(false));
            var count = await _decoder.ReadAsync(buffer, cancellationToken).ConfigureAwait(false);
            return count > 0 && _input!.HasEnded ? throw Truncated() : count;
        }
        catch (InvalidOperationException cause) when (_decoder is BrotliStream)
        {
            throw new InvalidDataException("The compressed body is corrupt.", cause);
        }
    }

    // Servers send deflate with the zlib wrapper, whose first byte names method 8, or without it.
    private Stream DecoderOf(SentinelStream input, byte? first) => _stream switch
    {
        GZipStream => new GZipStream(input, CompressionMode.Decompress),
        BrotliStream => new BrotliStream(input, CompressionMode.Decompress),
        _ when (first & 0xF) == 8 => new ZLibStream(input, CompressionMode.Decompress),
        _ => new DeflateStream(input, CompressionMode.Decompress),
    };

    /// <summary>
    /// The input followed by one sentinel byte. A decoder that has read its trailer ignores that byte. Any other fails
    /// on it, decodes it, or asks for more.
    /// </summary>
    private sealed class SentinelStream(Stream input) : Stream
    {
        private byte? _peeked;
        private bool _hasData;

        public bool HasEnded { get; private set; }

        public override bool CanRead => true;

        public override bool CanSeek => false;

        public override bool CanWrite => false;

        public override long Length => throw new NotSupportedException();

        public override long Position { get => Length; set => throw new NotSupportedException(); }

        public async ValueTask<byte?> PeekAsync(CancellationToken cancellationToken)
        {
            var one = new byte[1];
            return _peeked = await ReadAsync(one, cancellationToken).ConfigureAwait(false) > 0 ? one[0] : null;
        }

        public override async ValueTask<int> ReadAsync(
            Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            if (_peeked is { } first)
            {
                (buffer.Span[0], _peeked) = (first, null);
                return 1;
            }

            var count = HasEnded
                ? throw Truncated()
                : await input.ReadAsync(buffer, cancellationToken).ConfigureAwait(false);

            // Servers label an empty body as compressed too.
            _hasData |= count > 0;
            if (count > 0 || !_hasData)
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
