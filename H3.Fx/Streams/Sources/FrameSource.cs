using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>Opens a stream of events. A topic's subscriber is attached by the time that this returns.</summary>
internal delegate ValueTask<IAsyncEnumerator<Frame<T>>> OpenFrames<T>(
    Exchange? exchange, Resumption? resumption, CancellationToken token);

/// <summary>Server-sent events that have names and ids beside their data.</summary>
internal class FrameSource<T>(OpenFrames<T> open, Func<Exchange, JsonValues<T>> json) : ItemSource
{
    public override object Sequence => DataAsync();

    public override SourceTraits Traits => OwnTraits;

    public override Type ItemType => MappedType ?? typeof(T);

    public Type? MappedType { private get; init; }

    /// <summary>For the items of a topic or a run: creates the tracker of a client's place in mapped events.</summary>
    protected Func<Exchange, Resumption>? Resume { get; init; }

    /// <summary>Throws if a map must not be given these items.</summary>
    protected Action? RequireMappable { get; init; }

    protected SourceTraits OwnTraits { get; init; }

    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var framing = new SseFraming<T>(json(exchange));
        return Resume?.Invoke(exchange) is { } resumption
            ? await new ResumableReader<T>(open, framing, exchange, resumption, cancellationToken).OpenAsync()
            : new Reader(framing, await open(exchange, null, cancellationToken));
    }

    /// <summary>A map sees the data alone, or with its fields if it asks for an <c>SseItem</c>.</summary>
    public override ItemSource? Map<TIn, TOut>(Func<IAsyncEnumerable<TIn>, IAsyncEnumerable<TOut>> map)
    {
        if (SseItems<T>.DataType is { } inner)
        {
            return Unwrapped(inner).Map(map);
        }

        var seesData = typeof(TIn).IsAssignableFrom(ItemType);
        if (!seesData && SseItems<TIn>.DataType?.IsAssignableFrom(ItemType) is not true)
        {
            return null;
        }

        RequireMappable?.Invoke();
        Func<Frame<T>, TIn> toInput = seesData ? frame => ItemTypes.As<T, TIn>(frame.Data) : FrameMap.AsItem<T, TIn>;

        // Events that come out are taken apart again, for the next map.
        return SseItems<TOut>.DataType is { } data
            ? Mapped(toInput, map, (item, last) => FrameMap.FromItem(item, last, keepsName: seesData), data)
            : Mapped(toInput, map, static (item, last) => last.With(item), typeof(TOut));
    }

    public override ItemSource AsJsonArray(Exchange exchange) =>
        new SequenceSource<T>(_ => DataAsync(), Format.JsonArray, _ => json(exchange));

    /// <summary>Where the data is itself an event, as in a topic of them, it is that one's data that counts.</summary>
    private FrameSource<object?> Unwrapped(Type data) => new(
        async (exchange, resumption, token) =>
            new Projection<Frame<T>, Frame<object?>>(await open(exchange, resumption, token), FrameMap.Unwrap),
        exchange => new DeclaredJsonValues<object?>(json(exchange).Contracts, data))
    {
        MappedType = data,
        Resume = Resume,
        RequireMappable = RequireMappable,
        OwnTraits = OwnTraits,
    };

    private FrameSource<TData> Mapped<TIn, TOut, TData>(
        Func<Frame<T>, TIn> toInput, Func<IAsyncEnumerable<TIn>, IAsyncEnumerable<TOut>> map,
        Func<TOut, Frame<object?>, Frame<TData>> frame, Type declared)
    {
        var type = ItemTypes.After(ItemType, declared);
        return new(OpenAsync, exchange => JsonValues<TData>.After(json(exchange), ItemType, declared))
        {
            MappedType = type,
            Resume = Resume,
            OwnTraits = OwnTraits | SourceTraits.Mapped,
        };

        async ValueTask<IAsyncEnumerator<Frame<TData>>> OpenAsync(
            Exchange? exchange, Resumption? resumption, CancellationToken token)
        {
            // Never disposed: it dies with the response's own token.
            var stop = CancellationTokenSource.CreateLinkedTokenSource(token);
            return new FrameMap<T, TIn>(await open(exchange, resumption, stop.Token), toInput)
                .Run(resumption is null ? map : items => resumption.AddMap(items, map(items)), Framed, stop);
        }

        // A null string is sent as empty text, whatever type the map has seen it as.
        Frame<TData> Framed(TOut item, Frame<object?> last) => frame(item, last) switch
        {
            { Data: null } empty when type == typeof(string) => empty.With((TData)(object)""),
            var other => other,
        };
    }

    private async IAsyncEnumerable<T> DataAsync([EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await using var frames = await open(AmbientRequest.Current, null, cancellationToken);
        while (await frames.MoveNextAsync())
        {
            if (frames.Current.Notice is null)
            {
                yield return frames.Current.Data;
            }
        }
    }

    private sealed class Reader(SseFraming<T> framing, IAsyncEnumerator<Frame<T>> frames) : ItemReader
    {
        public override ValueTask<bool> MoveNextAsync() => frames.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output)
        {
            var frame = frames.Current;
            if (frame.Notice is { } notice)
            {
                output.WriteWhole(notice);
            }
            else
            {
                framing.Write(frame, output);
            }
        }

        public override ValueTask DisposeAsync() => frames.DisposeAsync();
    }
}
