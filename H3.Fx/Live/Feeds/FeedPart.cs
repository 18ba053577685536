namespace H3.Fx;

/// <summary>A part of a feed: an event stream like any other, so that it is mapped and resumed like any.</summary>
/// <param name="Name">What its events are named.</param>
/// <param name="After">Gives its events after an id of its own, or with none from now on.</param>
internal sealed record FeedPart(string Name, Func<string?, ItemSource> After)
{
    public bool IsTopic { get; private init; }

    /// <summary>Whether reading it runs users' code, which may also give it an end.</summary>
    public bool RunsUserCode { get; private init; } = true;

    public Snapshot? Snapshot { get; init; }

    public static FeedPart Of<T>(string name, IAsyncEnumerable<T> items) => items is Topic<T> topic
        ? new(name, id => new TopicSource<T>(topic, _ => id)) { IsTopic = true, RunsUserCode = false }
        : Of(name, Result.EventStream(items));

    public static FeedPart Of<T>(string name, IObservable<T> items) =>
        items is Topic<T> topic ? Of(name, topic.AsAsyncEnumerable()) : Of(name, Result.EventStream(items));

    /// <summary>The part with other items, or null if neither they nor its snapshot fit the map.</summary>
    public FeedPart? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
        After(null).Map(map) is not null
            ? this with { After = id => After(id).Map(map)!, Snapshot = Snapshot?.Map(map), RunsUserCode = true }
            : typeof(T).IsAssignableFrom(Snapshot?.Type) ? this with { Snapshot = Snapshot!.Map(map) } : null;

    private static FeedPart Of(string name, Result events) => new(name, _ => ((Result.EventStream)events).Items);
}
