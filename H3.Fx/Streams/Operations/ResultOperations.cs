using System.Runtime.CompilerServices;
using Microsoft.Net.Http.Headers;
using ByteMap = System.Func<
    System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>,
    System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>>;

namespace H3.Fx;

/// <summary>
/// What any code can do with a result's body. Each map is lazy, and gives a result under the same stream laws.
/// </summary>
public static class ResultOperations
{
    // What a header says of the old bytes is no longer true of the new.
    private static readonly string[] AboutTheBytes =
    [
        HeaderNames.ContentLength, HeaderNames.AcceptRanges, HeaderNames.ContentRange, "Content-Digest", "Repr-Digest",
    ];

    /// <summary>
    /// Changes the items of a sequence or an event stream, in the same framing. Any result whose items are not a
    /// <typeparamref name="T"/> is left as it is. An event's data keeps the id and name of the event that was read
    /// last; map <c>SseItem</c>s to see and set those.
    /// </summary>
    /// <exception cref="InvalidOperationException">It had such items, but its bytes have been mapped since.</exception>
    [OverloadResolutionPriority(1)]
    public static Result MapItems<T>(this Result result, Func<IAsyncEnumerable<T>, IAsyncEnumerable<T>> map) =>
        result.MapItems<T, T>(map);

    /// <inheritdoc cref="MapItems{T}"/>
    public static Result MapItems<T, TOut>(this Result result, Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map)
    {
        ArgumentNullException.ThrowIfNull(map);
        return result switch
        {
            { IsDeferred: true } => result.Later((_, real) => real.MapItems(map)),
            Result.Iterable iterable when iterable.Items.Map(map) is { } items => Remade(result, items),
            Result.EventStream events when events.Items.Map(map) is { } items => Remade(result, items),
            _ => result.MapFeed(map) ?? result,
        };
    }

    /// <summary>
    /// Changes the bytes of any body. The map is given each batch that would have been flushed, its own to keep, so one
    /// that answers chunk for chunk stays prompt. A length, a strong ETag and a range go. Text and JSON keep their
    /// case for middleware further out, which fails if it reads them, and so is not skipped. These are the bytes as
    /// they are sent from here, compressed or not; <c>MapPlainBytes</c> gives what they say.
    /// </summary>
    public static Result MapBytes(this Result result, ByteMap map)
    {
        ArgumentNullException.ThrowIfNull(map);
        return result switch
        {
            { IsDeferred: true } => result.Later((_, real) => real.MapBytes(map)),

            // The map sees the bytes as they are at its place, so the steps so far are performed first.
            { Delivery: not null } => result.Later(async (e, value) =>
                (await Delivery.PerformAsync(value, e)).MapBytes(map).MadeOf(value)),
            { Rendered: not null } => result.Unwrapped.MapBytes(map).MadeOf(result),

            // It stays an error, so that middleware further out can still recover from it.
            Result.Error error => OnceShaped(error, shaped => shaped.MapBytes(map)),

            // A part of the old bytes is no part of the new, so the client gets the whole, or is told to ask for it.
            Result.Stream { Source: SliceSource slice } => WithWeakTag(result.WithUnrenderedBody(slice.Whole), result)
                .WithStatus(result.Status == 206 ? slice.Whole.Status : result.Status).MapBytes(map).MadeOf(result),
            { Status: 206 } => (Result.Error(416, "This body can only be sent whole.") with { Hold = new(416) })
                .InPlaceOf(result).MapBytes(map),
            _ when Bodies.Of(result) is { } body => Remade(result, new MappedBytes(result, body, map)),
            _ => result,
        };
    }

    /// <summary>
    /// Like <see cref="MapBytes"/>, but the map gets the same bytes whatever the client asks for: before any step of
    /// delivery, and decoded if a cache or an upstream has compressed them. A coding that cannot be undone fails.
    /// </summary>
    /// <exception cref="InvalidOperationException">The result is a bare native one, so the map would miss.</exception>
    public static Result MapPlainBytes(this Result result, ByteMap map) => result.MapPlainBytes(_ => true, map);

    /// <summary>The same for some media types only. A body whose type is hidden counts as one of them.</summary>
    /// <param name="result">The result.</param>
    /// <param name="isWanted">Is given the media type in lower case, with no parameters.</param>
    /// <param name="map">The map.</param>
    /// <exception cref="InvalidOperationException">The result is a bare native one, so the map would miss.</exception>
    public static Result MapPlainBytes(this Result result, Func<string, bool> isWanted, ByteMap map)
    {
        ArgumentNullException.ThrowIfNull(isWanted);
        ArgumentNullException.ThrowIfNull(map);
        return result switch
        {
            { IsDeferred: true } => result.Later((_, real) => real.MapPlainBytes(isWanted, map)),
            Result.Error error => OnceShaped(error, shaped => shaped.MapPlainBytes(isWanted, map)),
            Result.Native => throw Rendering.NoBytes(),

            // A client can hide the type, by asking for several ranges.
            _ when MediaTypes.Essence(result.MediaType) is { } type and not "multipart/byteranges"
                && !isWanted(type) => result,
            { Delivery: { } steps } => (result with { Delivery = null }).MapPlainBytes(map) with { Delivery = steps },
            { Status: 206 } when result.MapBytes(bytes => bytes) is { Status: not 206 } all =>
                all.MapPlainBytes(isWanted, map),
            _ => result.MapBytes(bytes => map(Decoded(bytes, result))).WithoutHeader(HeaderNames.ContentEncoding),
        };
    }

    /// <summary>
    /// The bytes that would be sent for a request, batch by batch, each the caller's to keep. Nothing runs until it is
    /// enumerated. It ends only if the body is whole, and throws if that fails or is cut.
    /// </summary>
    /// <exception cref="InvalidOperationException">The result is a WebSocket or a bare native one.</exception>
    public static IAsyncEnumerable<ReadOnlyMemory<byte>> Render(this Result result, Event e) =>
        result is { TakesOverResponse: true, IsDeferred: false }
            ? throw Rendering.NoBytes()
            : result.Delivery is { HasMoved: true } ? Rendering.WholeAsync(Delivery.Without(result), e, null)
            : Rendering.WholeAsync(result, e, result.Delivery?.Rendering ??= new(result, e));

    /// <summary>
    /// Performs the result's steps now, for the request that an event shows. Its status and headers are then final, and
    /// <see cref="Render"/> gives its bytes. It keeps its <c>BodyKind</c>, so that no filter further out is skipped.
    /// </summary>
    public static async ValueTask<Result> DeliverAsync(this Result result, Event e)
    {
        var value = await result.ResolveAsync(e);
        var (delivered, kind) = (await Delivery.PerformForAsync(value, e), value.BodyKind);
        return delivered.BodyKind == kind ? delivered : delivered.WithBodyKind(kind);
    }

    /// <summary>
    /// A part of content or of a stream, as a 206. A stream must declare its length, and is read from the start unless
    /// it can seek. If something maps the part, the whole is mapped and sent.
    /// </summary>
    /// <exception cref="ArgumentException">The result has no known length, or the part lies outside it.</exception>
    public static Result Slice(this Result result, long start, long length)
    {
        (var original, result) = (result, result.WithBodyKind(null));
        var (whole, total) = result switch
        {
            { Status: 206 } => throw new ArgumentException("This is a part already.", nameof(result)),
            Result.Content content => SliceSource.Of(content),
            Result.Stream { Headers.ContentLength: { } declared } stream => (stream.Source, declared),
            _ => throw new ArgumentException("Only content, or a stream with a length, has parts.", nameof(result)),
        };
        ArgumentOutOfRangeException.ThrowIfNegative(start);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(length);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(length, total - start);
        var part = new Result.Stream(new SliceSource(result, whole, start, length), result.BodyType!);
        var range = new ContentRangeHeaderValue(start, start + length - 1, total);
        return (part with { Origin = result.Origin }).WithHeadOf(result).WithStatus(206).WithLength(length)
            .WithoutHeader("Content-Digest").WithHeader(HeaderNames.ContentRange, range.ToString()).MadeOf(original);
    }

    private static Result Remade(Result original, ItemSource items)
    {
        Result body = original is Result.EventStream
            ? new Result.EventStream(items.Sequence, items)
            : new Result.Iterable(items.Sequence, items, original.BodyType ?? "")
            {
                MayBeSniffed = original is not Result.Iterable { MayBeSniffed: false },
            };
        var result = original.WithUnrenderedBody(original.Hold is null ? body : body with { Hold = original.Hold });
        result = AboutTheBytes.Aggregate(result, (all, name) => all.WithoutHeader(name));
        result = original is Result.Redirect redirect && result.Headers[HeaderNames.Location] is null
            ? result.WithHeader(HeaderNames.Location, redirect.Location)
            : result;

        // A sequence's own source refuses a later map.
        var hasOwnCase = original is Result.Iterable { RestoreCase: null } or Result.EventStream;
        return WithWeakTag(hasOwnCase ? result : result.MadeOf(original), original);
    }

    private static Result.Error OnceShaped(Result.Error error, Func<Result, Result> change) =>
        error with { AfterShape = shaped => change(error.AfterShape?.Invoke(shaped) ?? shaped) };

    private static IAsyncEnumerable<ReadOnlyMemory<byte>> Decoded(
        IAsyncEnumerable<ReadOnlyMemory<byte>> bytes, Result result) => ContentCodings.Decode(
        bytes,
        ContentCodings.Of(result.Headers.All(HeaderNames.ContentEncoding))
            ?? throw new NotSupportedException("The body has a coding other than gzip, deflate and br."),
        long.MaxValue,
        coding => new InvalidDataException($"The body is not valid {coding}."));

    private static Result WithWeakTag(Result result, Result original) =>
        original.Headers[HeaderNames.ETag] is ['W', '/', ..] weak ? result.WithHeader(HeaderNames.ETag, weak) : result;
}
