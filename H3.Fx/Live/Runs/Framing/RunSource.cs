using Items = System.Collections.Generic.IAsyncEnumerable<H3.Fx.RunItem>;

namespace H3.Fx;

/// <summary>A run's items as server-sent events.</summary>
internal sealed class RunSource<T> : FrameSource<T>
{
    private readonly Func<string?, Items> _after;
    private readonly ResumeId? _seen;

    /// <param name="after">Gives the items after an id, or with none all of them.</param>
    /// <param name="start">An id that stands before the first item.</param>
    /// <param name="seen">The client's last id.</param>
    /// <param name="codec">How items are stored.</param>
    /// <param name="isShared">Whether other nodes can serve it too.</param>
    public RunSource(Func<string?, Items> after, string start, ResumeId? seen, TopicCodec<T> codec, bool isShared)
        : base(
            (_, resumption, token) => new(Frames(after(resumption?.After ?? seen?.Position), codec, resumption, token)),
            _ => new(codec.Json))
    {
        (_after, _seen, RequireMappable) = (after, seen, codec.EnsureLossless);
        OwnTraits = isShared ? SourceTraits.Run | SourceTraits.Shared : SourceTraits.Run;
        Resume = exchange => Resumption.OfRun(exchange, seen, start);
    }

    public override bool MayBlock => false;

    // With no map, nothing is decoded.
    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        new(new Reader(_after(_seen?.Position).GetAsyncEnumerator(cancellationToken)));

    private static IAsyncEnumerator<Frame<T>> Frames(
        Items items, TopicCodec<T> codec, Resumption? resumption, CancellationToken token)
    {
        var frames = (
            from at in items
            let item = at.Message
            let id = at.Id
            select new Frame<T>(codec.Decode(item), item.Event, id) { Position = id }).GetAsyncEnumerator(token);
        return resumption is null ? frames : new TrackedLog<T>(frames, resumption, token);
    }

    private sealed class Reader(IAsyncEnumerator<RunItem> items) : ItemReader
    {
        public override ValueTask<bool> MoveNextAsync() => items.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => items.Current.WriteTo(output);

        public override ValueTask DisposeAsync() => items.DisposeAsync();
    }
}
