namespace H3.Fx;

/// <summary>A sequence, and how its items look on the wire.</summary>
internal sealed class SequenceSource<T>(
    Func<Exchange, IAsyncEnumerable<T>> items, Func<JsonContracts, Framing<T>> framing) : ItemSource
{
    public SequenceSource(IAsyncEnumerable<T> items, Func<JsonContracts, Framing<T>> framing)
        : this(_ => items, framing)
    {
    }

    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        new(new Reader(framing(exchange.Host.Json), items(exchange).GetAsyncEnumerator(cancellationToken)));

    private sealed class Reader(Framing<T> framing, IAsyncEnumerator<T> items) : ItemReader
    {
        public override bool MayBlock => framing.MayBlock;

        public override ValueTask<bool> MoveNextAsync() => items.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => framing.Write(items.Current, output);

        public override void WriteEnd(ItemOutput output) => framing.WriteEnd(output);

        public override ValueTask DisposeAsync() => items.DisposeAsync();
    }
}
