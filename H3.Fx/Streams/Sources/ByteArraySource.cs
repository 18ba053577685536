namespace H3.Fx;

/// <summary>
/// A sequence of byte arrays. They need no framing, so call overhead dominates. It is lower here than in
/// <see cref="SequenceSource{T}"/>, whose generic code is shared by all reference types.
/// </summary>
internal sealed class ByteArraySource(IAsyncEnumerable<byte[]> arrays)
    : SequenceSource<byte[]>(_ => arrays, Format.Plain)
{
    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        new(new Reader(arrays.GetAsyncEnumerator(cancellationToken)));

    private sealed class Reader(IAsyncEnumerator<byte[]> arrays) : ItemReader
    {
        public override ValueTask<bool> MoveNextAsync() => arrays.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => output.WriteWhole(arrays.Current);

        public override ValueTask DisposeAsync() => arrays.DisposeAsync();
    }
}
