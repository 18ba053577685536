using System.Collections;

namespace H3.Fx;

/// <summary>
/// The state that a topic's messages change. A map of the messages applies to it too if it is one, or a list of them.
/// Otherwise a filter would hide each message, and the snapshot would show them all. Where they are deeper inside it
/// the map cannot be applied, so it must let each of them through.
/// </summary>
/// <param name="Load">Gives it as an event, and its items if it is a list of the topic's. Null has neither.</param>
/// <param name="Type">What it is declared as.</param>
internal sealed record Snapshot(Func<Exchange, CancellationToken, Task<Snapshot.Loaded>> Load, Type Type)
{
    public const string Event = "snapshot";

    /// <summary>With its name and id, that is within what our clients take.</summary>
    private const int MaxBytes = 8_000_000;

    // A map of a topic need never end, as one with MergeWith does not.
    private static readonly TimeSpan MaxMapping = TimeSpan.FromSeconds(15);

    public static Snapshot Of<T, TSnapshot>(Func<CancellationToken, Task<TSnapshot>> snapshot)
    {
        ArgumentNullException.ThrowIfNull(snapshot);
        return new(async (_, stop) => Sort<T, TSnapshot>(await snapshot(stop)), typeof(TSnapshot));
    }

    public Snapshot Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) => this with
    {
        Load = async (exchange, stop) =>
        {
            var loaded = await Load(exchange, stop);
            if (loaded.Items?.Map(map) is { } items)
            {
                return new(null, items);
            }

            if (loaded.Whole?.Map(map) is { } whole)
            {
                return loaded with { Whole = whole, Items = null };
            }

            var nested = loaded.State is { } state ? new NestedItems<T>(exchange.Host.Json.Options).In(state) : [];
            await RequireShownAsync(nested, map, exchange, stop);
            return loaded;
        },
    };

    /// <summary>Loads it. A map may make no event of it, or several.</summary>
    public async Task<List<PartEvent>> ReadAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var (whole, items, _) = await Load(exchange, cancellationToken);
        var output = new ArrayOutput();
        output.Write(whole is not null ? [] : items is null ? "data: null"u8 : "data: "u8);
        if ((whole ?? items?.AsJsonArray(exchange)) is { } source)
        {
            await WriteAsync(source, output, exchange, cancellationToken);
        }

        output.Write(whole is null ? "\n\n"u8 : []);
        return output.ItemLength <= MaxBytes
            ? PartEvent.ParseAll(output.Bytes)
            : throw new InvalidOperationException($"A snapshot has more than {MaxBytes} bytes.");
    }

    // By what it is, since a filter must not miss because it was declared as an object.
    private static Loaded Sort<T, TSnapshot>(TSnapshot state) => state switch
    {
        null => default,
        T item when typeof(TSnapshot).IsAssignableFrom(typeof(T)) && state is not ICollection =>
            new(FramesOf(AsyncEnumerable.Repeat(item, 1)), null),
        IAsyncEnumerable<T> items => new(null, FramesOf(items)),
        _ => new(FramesOf(AsyncEnumerable.Repeat(state, 1)), ItemsOf<T>(state), state),
    };

    private static FrameSource<T>? ItemsOf<T>(object state) =>
        state is IEnumerable<T> || (state is IList list && list.Cast<object>().All(item => item is T))
            ? FramesOf(((IEnumerable)state).Cast<T>().ToAsyncEnumerable())
            : null;

    private static FrameSource<T> FramesOf<T>(IAsyncEnumerable<T> items) => new(
        (_, _, token) => new(items.Select(item => new Frame<T>(item)).GetAsyncEnumerator(token)),
        exchange => new(exchange.Host.Json));

    // What a map groups or thins out by time is not hidden, so an item that it passes alone is fine too.
    private static async Task RequireShownAsync<T, TOut>(
        List<T> items, Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map, Exchange exchange, CancellationToken stop)
    {
        if (items is [] || await AreShownAsync(items))
        {
            return;
        }

        foreach (var item in items)
        {
            if (!await AreShownAsync([item]))
            {
                throw new InvalidOperationException(
                    $"A snapshot holds a {typeof(T).Name} that its part's map hides or changes. Leave that out of the "
                    + "snapshot, or make the snapshot a list of the topic's items, to which the map is applied.");
            }
        }

        async Task<bool> AreShownAsync(List<T> some)
        {
            var (plain, mapped, source) = (new ArrayOutput(), new ArrayOutput(), FramesOf(some.ToAsyncEnumerable()));
            await WriteAsync(source.AsJsonArray(exchange), plain, exchange, stop);
            await WriteAsync(source.Map(map)!.AsJsonArray(exchange), mapped, exchange, stop);
            return mapped.Bytes.Span.IndexOf(plain.Bytes.Span[1..^1]) >= 0;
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

    public readonly record struct Loaded(ItemSource? Whole, ItemSource? Items, object? State = null);
}
