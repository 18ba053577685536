namespace H3.Fx;

/// <summary>A topic as server-sent events. It attaches while opening, which is before any header is sent.</summary>
internal sealed class TopicSource<T> : FrameSource<T>
{
    private readonly Topic<T> _topic;
    private readonly Func<Exchange?, string?> _lastId;

    public TopicSource(Topic<T> topic)
        : this(topic, static exchange => exchange is null ? null : new Event(exchange).LastEventId) { }

    public TopicSource(Topic<T> topic, Func<Exchange?, string?> lastId)
        : base(
            (exchange, resumption, token) => FramesAsync(topic, exchange, Parse(lastId(exchange)), resumption, token),
            _ => new(topic.Codec.Json))
    {
        (_topic, _lastId, OwnTraits, RequireMappable) = (topic, lastId, SourceTraits.Topic, topic.EnsureLossless);
        Resume = exchange => Resumption.OfTopic(exchange, Parse(lastId(exchange)), topic.Replay);
    }

    public override bool MayBlock => false;

    // With no map, every subscriber is sent the same bytes.
    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        new Reader(await SubscribeAsync(_topic, exchange, Parse(_lastId(exchange))?.Position, cancellationToken));

    private static ResumeId? Parse(string? id) => id is null ? null : ResumeId.Parse(id);

    private static ValueTask<TopicSubscription> SubscribeAsync(
        Topic<T> topic, Exchange? exchange, string? after, CancellationToken cancellationToken)
    {
        if (exchange is not null)
        {
            topic.Codec.WarnIfJsonDiffers(exchange.Host, nameof(TopicOptions));
        }

        return topic.SubscribeAsync(after, cancellationToken);
    }

    private static async ValueTask<IAsyncEnumerator<Frame<T>>> FramesAsync(
        Topic<T> topic, Exchange? exchange, ResumeId? lastId, Resumption? resumption, CancellationToken token)
    {
        var entries = await SubscribeAsync(topic, exchange, resumption?.After ?? lastId?.Position, token);
        if (resumption is { Replay.Seen.Position: var seen } && entries.Notice is not null)
        {
            // What the map held is gone, so the client is reset. It still gets the messages that it was away for.
            await entries.DisposeAsync();
            entries = await SubscribeAsync(topic, exchange, seen, token);
            entries.Notice ??= Expired(seen);
        }
        else if (resumption is { IsReset: true, After: { } after })
        {
            entries.Notice ??= Expired(after);
        }

        if (entries.Notice is not null)
        {
            resumption?.StartAfresh();
        }

        var frames = new Projection<TopicEntry, Frame<T>>(entries, entry => entry.Message is { } message
            ? new(topic.Codec.ValueOf(entry), message.Event, entry.Id) { Position = entry.Id }
            : new(default!)
            {
                Notice = entry.FrameWith(resumption?.IdOfNotice(entry.Id) ?? entry.Id),
                Position = entry.Id,
            });
        return resumption is null ? frames : new TrackedLog<T>(frames, resumption, token);
    }

    private static TopicEntry Expired(string id) =>
        new(TopicPosition.Parse(id)!.Value, null) { ResetReason = "expired" };

    private sealed class Reader(TopicSubscription entries) : ItemReader
    {
        public override bool IsNotice => entries.Current.Message is null;

        public override ValueTask<bool> MoveNextAsync() => entries.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => output.WriteWhole(entries.Current.Frame);

        public override ValueTask DisposeAsync() => entries.DisposeAsync();
    }
}
