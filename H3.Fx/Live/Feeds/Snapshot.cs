using System.Collections;

namespace H3.Fx;

/// <summary>
/// The state that a topic's messages change. A map of the messages applies to it too if it is one, or a list of them.
/// Otherwise a filter would hide each message, and the snapshot would show them all. Where they are deeper inside it
/// the map cannot be applied, so it must let each of them through.
/// </summary>
/// <param name="Load">Gives it as an event, and its items if it is a list of the topic's. Null has neither.</param>
/// <param name="Type">What it is declared as.</param>
/// <param name="ItemType">What the data of the topic's messages is.</param>
internal sealed record Snapshot(
    Func<JsonContracts, CancellationToken, Task<Snapshot.Loaded>> Load, Type Type, Type ItemType)
{
    public const string Event = "snapshot";

    /// <summary>With its name and id, that is within what our clients take.</summary>
    private const int MaxBytes = 8_000_000;

    // A map of a topic need never end, as one with MergeWith does not.
    private static readonly TimeSpan MaxMapping = TimeSpan.FromSeconds(15);

    /// <summary>Each gives null for a source whose items it does not fit.</summary>
    private Func<ItemSource, ItemSource?>[] Maps { get; init; } = [];

    public static Snapshot Of<T, TSnapshot>(Func<CancellationToken, Task<TSnapshot>> snapshot)
    {
        ArgumentNullException.ThrowIfNull(snapshot);
        return new(
            async (json, stop) => Sort<T, TSnapshot>(await snapshot(stop), json),
            typeof(TSnapshot),
            SseItems<T>.DataType ?? typeof(T));
    }

    public Snapshot Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
        this with { Maps = [.. Maps, source => source.Map(map)] };

    /// <summary>Loads it. A map may make no event of it, or several.</summary>
    public async Task<List<PartEvent>> ReadAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var (nested, none, json) = (new List<object>(), FramesOf([], ItemType), exchange.Host.Json);
        json = Mapped(none) == none ? json : ItemRecorder.Begin(json, ItemType, nested);
        var (whole, items) = Maps.Aggregate(await Load(json, cancellationToken), static (now, map) => now switch
        {
            { Items: { } items } when map(items) is { } mapped => new(null, mapped),
            { Whole: { } whole } when map(whole) is { } mapped => new(mapped, null),
            _ => now,
        });
        var output = new ArrayOutput();
        output.Write(whole is not null ? [] : items is null ? "data: null"u8 : "data: "u8);
        if ((whole ?? items?.AsJsonArray(exchange)) is { } source)
        {
            await WriteAsync(source, output, exchange, cancellationToken);
        }

        output.Write(whole is null ? "\n\n"u8 : []);
        if (output.ItemLength > MaxBytes)
        {
            throw new InvalidOperationException($"A snapshot has more than {MaxBytes} bytes.");
        }

        await RequireShownAsync(nested, exchange, cancellationToken);
        return PartEvent.ParseAll(output.Bytes);
    }

    // By what it is, since a filter must not miss because it was declared as an object.
    private static Loaded Sort<T, TSnapshot>(TSnapshot state, JsonContracts json) => state switch
    {
        null => default,
        T item when typeof(TSnapshot).IsAssignableFrom(typeof(T)) && state is not ICollection =>
            new(FramesOf(AsyncEnumerable.Repeat(item, 1)), null),
        IAsyncEnumerable<T> items => new(null, FramesOf(items)),
        _ => new(FramesOf(AsyncEnumerable.Repeat(state, 1), json), ItemsOf<T>(state)),
    };

    private static ItemSource? ItemsOf<T>(object state) =>
        state is IEnumerable<T> || (state is IList list && list.Cast<object>().All(item => item is T))
            ? FramesOf(((IEnumerable)state).Cast<T>().ToAsyncEnumerable())
            : SseItems<T>.DataType is { } data && state is IList all && all.Cast<object>().All(data.IsInstanceOfType)
                ? FramesOf(all.Cast<object>(), data)
                : null;

    private static FrameSource<T> FramesOf<T>(IAsyncEnumerable<T> items, JsonContracts? json = null) =>
        new(Open(items), exchange => new(json ?? exchange.Host.Json));

    private static FrameSource<object> FramesOf(IEnumerable<object> items, Type type) =>
        new(Open(items.ToAsyncEnumerable()), exchange => new DeclaredJsonValues<object>(exchange.Host.Json, type))
        {
            MappedType = type,
        };

    private static OpenFrames<T> Open<T>(IAsyncEnumerable<T> items) =>
        (_, _, token) => new(items.Select(item => new Frame<T>(item)).GetAsyncEnumerator(token));

    private ItemSource Mapped(ItemSource items) => Maps.Aggregate(items, static (now, map) => map(now) ?? now);

    // What a map groups or thins out by time is not hidden, so an item that it passes alone is fine too.
    private async Task RequireShownAsync(List<object> items, Exchange exchange, CancellationToken stop)
    {
        foreach (var item in items is [] || await AreShownAsync(items) ? [] : items)
        {
            if (!await AreShownAsync([item]))
            {
                throw new InvalidOperationException(
                    $"A snapshot holds a {ItemType.Name} that its part's map hides or changes. Leave that out of the "
                    + "snapshot, or make the snapshot a list of the topic's items, to which the map is applied.");
            }
        }

        async Task<bool> AreShownAsync(List<object> some)
        {
            var (plain, mapped, source) = (new ArrayOutput(), new ArrayOutput(), FramesOf(some, ItemType));
            await WriteAsync(source.AsJsonArray(exchange), plain, exchange, stop);
            await WriteAsync(Mapped(source).AsJsonArray(exchange), mapped, exchange, stop);
            return plain.ItemLength <= MaxBytes && mapped.Bytes.Span.IndexOf(plain.Bytes.Span[1..^1]) >= 0;
        }
    }

    private static async Task WriteAsync(
        ItemSource source, ArrayOutput output, Exchange exchange, CancellationToken cancellationToken)
    {
        using var limit = new CancellationTokenSource(MaxMapping, exchange.Host.Time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, limit.Token);
        try
        {
            await using var items = await source.OpenAsync(exchange, stop.Token);
            while (output.ItemLength <= MaxBytes && await items.MoveNextAsync())
            {
                items.WriteCurrent(output);
            }

            items.WriteEnd(output);
            stop.Token.ThrowIfCancellationRequested();
        }
        catch (Exception exception) when (exception.IsCancellation() && limit.IsCancellationRequested)
        {
            throw new TimeoutException($"A snapshot's items did not end within {MaxMapping}. Its map must end too.");
        }
    }

    public readonly record struct Loaded(ItemSource? Whole, ItemSource? Items);
}
