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
        private readonly ArrayOutput? _prepared = framing.MayBlock ? new() : null;

        public override ValueTask<bool> MoveNextAsync()
        {
            _prepared?.Clear();
            return items.MoveNextAsync();
        }

        public override void Prepare()
        {
            if (_prepared is not null)
            {
                framing.Write(items.Current, _prepared);
            }
        }

        public override void WriteCurrent(ItemOutput output)
        {
            if (_prepared is null)
            {
                framing.Write(items.Current, output);
            }
            else
            {
                output.WriteWhole(_prepared.Bytes);
            }
        }

        public override void WriteEnd(ItemOutput output) => framing.WriteEnd(output);

        public override ValueTask DisposeAsync() => items.DisposeAsync();
    }
}
