using System.Collections.Immutable;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Named topics and sequences on one connection. It is an immutable value, for <c>Result.EventStream</c> or
/// <c>Result.WebSocket</c>. Each event's id holds the position of every topic, so all of them resume exactly.
/// </summary>
public sealed class LiveFeed
{
    private const int MaxParts = 64;
    private const int MaxNameLength = 256;

    /// <summary>A feed with no parts yet.</summary>
    public LiveFeed() : this([]) { }

    internal LiveFeed(ImmutableArray<FeedPart> parts) => Parts = parts;

    internal ImmutableArray<FeedPart> Parts { get; }

    /// <summary>Adds a part. A topic resumes. Any other sequence begins anew with each connection.</summary>
    /// <param name="name">What its events are named: 1 to 256 characters, with no dot or control character.</param>
    /// <param name="items">Its items.</param>
    /// <exception cref="HttpException">The name is invalid or taken, or there are 64 parts already (400).</exception>
    [OverloadResolutionPriority(1)]
    public LiveFeed With<T>(string name, IAsyncEnumerable<T> items) => With(FeedPart.Of(name, items));

    /// <summary>Adds an observable, which is read through a buffer as that of an event stream is.</summary>
    /// <inheritdoc cref="With{T}(string, IAsyncEnumerable{T})"/>
    public LiveFeed With<T>(string name, IObservable<T> items) => With(FeedPart.Of(name, items));

    /// <summary>Adds a part whose items are filtered or changed, as by <c>MapItems</c>.</summary>
    /// <param name="name">What its events are named.</param>
    /// <param name="items">Its items.</param>
    /// <param name="map">Makes what is sent of them.</param>
    /// <exception cref="HttpException">The name is invalid or taken, or there are 64 parts already (400).</exception>
    public LiveFeed With<T, TOut>(
        string name, IAsyncEnumerable<T> items, Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
        With(Mapped(FeedPart.Of(name, items), map));

    /// <summary>Adds a topic with the state that its messages change.</summary>
    /// <param name="name">What its events are named.</param>
    /// <param name="topic">The topic.</param>
    /// <param name="snapshot">
    /// Loads the state, for a new client and in place of a reset. The topic's position is taken first, so nothing falls
    /// between, but a message may repeat what the snapshot holds.
    /// </param>
    /// <exception cref="HttpException">The name is invalid or taken, or there are 64 parts already (400).</exception>
    public LiveFeed With<T, TSnapshot>(
        string name, Topic<T> topic, Func<CancellationToken, Task<TSnapshot>> snapshot) =>
        With(WithSnapshot(name, topic, snapshot));

    /// <summary>Adds a topic with both a map and a snapshot.</summary>
    /// <param name="name">What its events are named.</param>
    /// <param name="topic">The topic.</param>
    /// <param name="map">Makes what is sent of the messages, and of a snapshot that is one or a list of them.</param>
    /// <param name="snapshot">Loads the state, for a new client and in place of a reset.</param>
    /// <exception cref="HttpException">The name is invalid or taken, or there are 64 parts already (400).</exception>
    public LiveFeed With<T, TOut, TSnapshot>(
        string name, Topic<T> topic, Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map,
        Func<CancellationToken, Task<TSnapshot>> snapshot) =>
        With(Mapped(WithSnapshot(name, topic, snapshot), map));

    private static FeedPart WithSnapshot<T, TSnapshot>(
        string name, Topic<T> topic, Func<CancellationToken, Task<TSnapshot>> snapshot) =>
        FeedPart.Of(name, topic.AsAsyncEnumerable()) with { Snapshot = Snapshot.Of<T, TSnapshot>(snapshot) };

    private static FeedPart Mapped<T, TOut>(FeedPart part, Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map)
    {
        ArgumentNullException.ThrowIfNull(map);
        return part.Map(map) ?? throw new ArgumentException($"These items cannot be mapped as {typeof(T)}.");
    }

    // Clients choose parts, by their URLs, so these are refused as a topic's names are.
    private LiveFeed With(FeedPart part) => part.Name switch
    {
        _ when Parts.Length == MaxParts => throw new HttpException(400, $"A feed has at most {MaxParts} parts."),
        not { Length: > 0 and <= MaxNameLength } =>
            throw new HttpException(400, $"A part's name must have 1 to {MaxNameLength} characters."),
        var name when name.Any(c => c == '.' || char.IsControl(c)) =>
            throw new HttpException(400, "A part's name cannot have a dot or a control character."),
        var name when name is SseFields.PositionEvent or TopicEntry.ResetEvent or RunEnd.Event
            || Parts.Any(other => other.Name == name) =>
            throw new HttpException(400, $"The name '{name}' is taken, so this part cannot have it."),
        _ => new(Parts.Add(part)),
    };
}
