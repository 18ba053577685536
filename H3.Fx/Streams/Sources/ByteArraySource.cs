namespace H3.Fx;

/// <summary>
/// A sequence of byte arrays. They need no framing, so little is left but the calls, and those cost less here than in
/// <see cref="SequenceSource{T}"/>, whose code all classes of item share.
/// </summary>
internal sealed class ByteArraySource(IAsyncEnumerable<byte[]> arrays)
    : SequenceSource<byte[]>(_ => arrays, Format.Plain)
{
    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        new(new ByteArrayReader(arrays.GetAsyncEnumerator(cancellationToken)));
}

/// <summary>Writes each array as it is.</summary>
internal sealed class ByteArrayReader(IAsyncEnumerator<byte[]> arrays) : ItemReader
{
    public override ValueTask<bool> MoveNextAsync() => arrays.MoveNextAsync();

    public override void WriteCurrent(ItemOutput output) => output.WriteWhole(arrays.Current);

    public override ValueTask DisposeAsync() => arrays.DisposeAsync();
}
