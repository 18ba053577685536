using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>A sequence, and how its items look on the wire.</summary>
/// <param name="items">The items; they may depend on the request, if there is one.</param>
/// <param name="format">The kind of framing.</param>
/// <param name="json">How an item becomes JSON, if not simply as a <typeparamref name="T"/>.</param>
internal class SequenceSource<T>(
    Func<Exchange?, IAsyncEnumerable<T>> items, Format format, Func<JsonContracts, JsonValues<T>>? json = null)
    : ItemSource
{
    public override object Sequence => Deferred(() => items(AmbientRequest.Current));

    public override Type ItemType => MappedType ?? typeof(T);

    private Type? MappedType { get; init; }

    public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
        new(new Reader(
            Framing<T>.For(format, Json(exchange.Host.Json)),
            IStoredSequence<T>.Unchecked(items(exchange)).GetAsyncEnumerator(cancellationToken)));

    public override ItemSource? Map<TIn, TOut>(Func<IAsyncEnumerable<TIn>, IAsyncEnumerable<TOut>> map)
    {
        var fits = typeof(TIn).IsAssignableFrom(ItemType);
        if (format == Format.Events && (!fits || typeof(TOut) != typeof(T)))
        {
            return AsFrames().Map(map);
        }

        return !fits ? null : new SequenceSource<TOut>(
            exchange => map(As<TIn>(ForMap(exchange))),
            format,
            all => JsonValues<TOut>.After(Json(all), ItemType, typeof(TOut)))
        {
            MappedType = ItemTypes.After(ItemType, typeof(TOut)),
        };
    }

    private static IAsyncEnumerable<TIn> As<TIn>(IAsyncEnumerable<T> items) =>
        items as IAsyncEnumerable<TIn> ?? items.Select(ItemTypes.As<T, TIn>);

    private FrameSource<T> AsFrames() => new(
        (exchange, _, token) => new(ForMap(exchange).Select(item => new Frame<T>(item)).GetAsyncEnumerator(token)),
        exchange => Json(exchange.Host.Json));

    // A map may put each token into JSON, which has no way to write half a character.
    private IAsyncEnumerable<T> ForMap(Exchange? exchange) =>
        format == Format.Events ? WholeCharacters.Of(items(exchange)) : items(exchange);

    private JsonValues<T> Json(JsonContracts contracts) => json?.Invoke(contracts) ?? new(contracts);

    private static async IAsyncEnumerable<T> Deferred(
        Func<IAsyncEnumerable<T>> make, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await foreach (var item in make().WithCancellation(cancellationToken))
        {
            yield return item;
        }
    }

    private sealed class Reader(Framing<T> framing, IAsyncEnumerator<T> items) : ItemReader
    {
        public override ValueTask<bool> MoveNextAsync() => items.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => framing.Write(items.Current, output);

        public override void WriteEnd(ItemOutput output) => framing.WriteEnd(output);

        public override ValueTask DisposeAsync() => items.DisposeAsync();
    }
}

/// <summary>A sequence that reads its items back from JSON, and refuses to if they have lost something.</summary>
internal interface IStoredSequence<T>
{
    /// <summary>The items all the same, for code that only writes them as JSON again.</summary>
    IAsyncEnumerable<T> AsStored { get; }

    static IAsyncEnumerable<T> Unchecked(IAsyncEnumerable<T> items) => (items as IStoredSequence<T>)?.AsStored ?? items;
}
