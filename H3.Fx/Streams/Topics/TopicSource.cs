namespace H3.Fx;

/// <summary>A topic as server-sent events. It attaches while opening, which is before any header is sent.</summary>
internal sealed class TopicSource<T>(Topic<T> topic) : ItemSource
{
    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        topic.Codec.WarnIfUnlike(exchange.Host);
        return new Reader(await topic.SubscribeAsync(new Event(exchange).LastEventId, cancellationToken));
    }

    private sealed class Reader(TopicSubscription entries) : ItemReader
    {
        public override ValueTask<bool> MoveNextAsync() => entries.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => output.WriteWhole(entries.Current.Frame);

        public override ValueTask DisposeAsync() => entries.DisposeAsync();
    }
}
