namespace H3.Fx;

/// <summary>A sequence of chunks as the stream that the platform's readers and decompressors want.</summary>
internal sealed class ChunkStream(IAsyncEnumerator<ReadOnlyMemory<byte>> chunks) : ReadOnlyStream
{
    private ReadOnlyMemory<byte> _rest;

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        while (_rest.IsEmpty && await chunks.MoveNextAsync())
        {
            _rest = chunks.Current;
        }

        var count = Math.Min(buffer.Length, _rest.Length);
        _rest[..count].CopyTo(buffer);
        _rest = _rest[count..];
        return count;
    }
}
