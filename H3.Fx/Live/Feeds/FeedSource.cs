using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>A feed as server-sent events, or as a socket's messages.</summary>
internal sealed class FeedSource(LiveFeed feed) : ItemSource
{
    public override bool MayBlock => feed.Parts.Any(part => part.RunsUserCode || part.Snapshot is not null);

    public override SourceTraits Traits => MayBlock ? SourceTraits.Topic | SourceTraits.Mapped : SourceTraits.Topic;

    public override object Sequence => feed;

    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        await FeedReader.OpenAsync(feed, exchange, cancellationToken);

    /// <summary>Maps each part that has such items, so that no filter is passed by putting a topic in a feed.</summary>
    public override ItemSource? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map)
    {
        var mapped = feed.Parts.Select(part => part.Map(map)).ToList();
        return mapped.TrueForAll(part => part is null)
            ? null
            : new FeedSource(new([.. mapped.Zip(feed.Parts, (changed, part) => changed ?? part)]));
    }

    public async IAsyncEnumerable<WebSocketMessage> MessagesAsync(
        IncomingMessages incoming, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        incoming.IgnoreUnlessRead();
        await using var reader = await FeedReader.OpenAsync(feed, incoming.Event.Exchange, cancellationToken);
        while (await reader.MoveNextAsync())
        {
            yield return reader.ToMessage();
        }
    }
}
