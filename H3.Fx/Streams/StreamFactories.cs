using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>The factories for streams and sequences. Call them as <c>Result.Iterable(...)</c>.</summary>
/// <remarks>A source that is both kinds of sequence, such as a database query, is read asynchronously.</remarks>
public static class StreamFactories
{
    extension(Result)
    {
        /// <summary>The bytes of a stream that is opened only if the body is sent, and then always disposed.</summary>
        public static Result Stream(Func<Stream> open, string contentType = MediaTypes.Bytes, long? length = null) =>
            FromStream(new StreamSource(_ => new(open())), contentType, length);

        /// <summary>The bytes of a stream that is opened only if the body is sent, and then always disposed.</summary>
        public static Result Stream(
            Func<CancellationToken, Task<Stream>> open, string contentType = MediaTypes.Bytes, long? length = null) =>
            FromStream(new StreamSource(token => new(open(token))), contentType, length);

        /// <summary>The bytes of an open stream. It is disposed even if the result is never sent.</summary>
        public static Result Stream(Stream stream, string contentType = MediaTypes.Bytes, long? length = null) =>
            FromStream(
                new OpenStreamSource(stream ?? throw new ArgumentNullException(nameof(stream))), contentType, length);

        /// <summary>
        /// A sequence, item by item: strings as text, fragments as HTML, bytes as they are, and anything else
        /// as JSON Lines.
        /// </summary>
        [OverloadResolutionPriority(1)]
        public static Result Iterable<T>(IAsyncEnumerable<T> source, string? contentType = null) =>
            ByItemType(source, source, contentType);

        /// <inheritdoc cref="Iterable{T}(IAsyncEnumerable{T}, string?)"/>
        public static Result Iterable<T>(IEnumerable<T> source, string? contentType = null) =>
            ByItemType(source, source.ToAsyncEnumerable(), contentType);

        /// <summary>A page, fragment by fragment.</summary>
        [OverloadResolutionPriority(1)]
        public static Result Html(IAsyncEnumerable<Html> fragments) => Result.Iterable(fragments);

        /// <summary>A page, fragment by fragment.</summary>
        public static Result Html(IEnumerable<Html> fragments) => Result.Iterable(fragments);

        /// <summary>A sequence as one JSON value per line.</summary>
        [OverloadResolutionPriority(1)]
        public static Result JsonLines<T>(IAsyncEnumerable<T> source) => Lines(source, source, null);

        /// <summary>A sequence as one JSON value per line.</summary>
        public static Result JsonLines<T>(IEnumerable<T> source) => Lines(source, source.ToAsyncEnumerable(), null);

        /// <summary>A sequence as a JSON array, sent as it is produced.</summary>
        [OverloadResolutionPriority(1)]
        public static Result JsonArray<T>(IAsyncEnumerable<T> source) => Array(source, source);

        /// <summary>A sequence as a JSON array, sent as it is produced.</summary>
        public static Result JsonArray<T>(IEnumerable<T> source) => Array(source, source.ToAsyncEnumerable());
    }

    private static Result FromStream(StreamSource source, string contentType, long? length)
    {
        var result = new Result.Stream(source, contentType);
        return length is { } bytes ? result.WithLength(bytes) : result;
    }

    private static Result.Iterable ByItemType<T>(object source, IAsyncEnumerable<T> items, string? type) => items switch
    {
        IAsyncEnumerable<string> or IAsyncEnumerable<char> => Text(source, items, type ?? MediaTypes.Text),
        IAsyncEnumerable<Html> => Text(source, items, type ?? MediaTypes.Html),
        IAsyncEnumerable<byte[]> arrays => new(source, new ByteArraySource(arrays), type ?? MediaTypes.Bytes),
        IAsyncEnumerable<ReadOnlyMemory<byte>> memories => Bytes(source, memories, static bytes => bytes, type),
        IAsyncEnumerable<Memory<byte>> memories => Bytes(source, memories, static bytes => bytes, type),
        IAsyncEnumerable<ArraySegment<byte>> segments => Bytes(source, segments, static bytes => bytes, type),
        _ => Lines(source, items, type),
    };

    private static Result.Iterable Text<T>(object source, IAsyncEnumerable<T> items, string type) =>
        Framed(source, items, static _ => new TextFraming<T>(), type);

    private static Result.Iterable Bytes<T>(
        object source, IAsyncEnumerable<T> items, Func<T, ReadOnlyMemory<byte>> bytesOf, string? type) =>
        Framed(source, items, _ => new BytesFraming<T>(bytesOf), type ?? MediaTypes.Bytes);

    private static Result.Iterable Lines<T>(object source, IAsyncEnumerable<T> items, string? type) =>
        Framed(source, items, static json => new JsonLinesFraming<T>(json), type ?? MediaTypes.JsonLines);

    private static Result.Iterable Array<T>(object source, IAsyncEnumerable<T> items) =>
        Framed(source, items, static json => new JsonArrayFraming<T>(json), MediaTypes.Json);

    private static Result.Iterable Framed<T>(
        object source, IAsyncEnumerable<T> items, Func<JsonContracts, Framing<T>> framing, string type) =>
        new(source ?? throw new ArgumentNullException(nameof(source)), new SequenceSource<T>(items, framing), type);
}
