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
        /// What a function writes to a stream, for libraries that want one. It is called only if the body is sent. Its
        /// writes wait for the client, synchronous ones too, and the body is whole only if it returns.
        /// </summary>
        /// <param name="write">Gets the stream, and a token that is cancelled when the rest is not wanted.</param>
        /// <param name="contentType">The media type.</param>
        public static Result Write(Func<Stream, CancellationToken, Task> write, string contentType = MediaTypes.Bytes)
        {
            ArgumentNullException.ThrowIfNull(write);
            return new Result.Stream(new WrittenSource(token => Start(write, token)), contentType);
        }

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
        IAsyncEnumerable<string> or IAsyncEnumerable<char> =>
            Framed(source, items, Format.Plain, type ?? MediaTypes.Text),
        IAsyncEnumerable<Html> => Framed(source, items, Format.Markup, type ?? MediaTypes.Html),
        IAsyncEnumerable<byte[]> arrays => new(source, new ByteArraySource(arrays), type ?? MediaTypes.Bytes),
        IAsyncEnumerable<ReadOnlyMemory<byte>> or IAsyncEnumerable<Memory<byte>>
            or IAsyncEnumerable<ArraySegment<byte>> => Framed(source, items, Format.Plain, type ?? MediaTypes.Bytes),
        _ => Lines(source, items, type),
    };

    private static Result.Iterable Lines<T>(object source, IAsyncEnumerable<T> items, string? type) =>
        Framed(source, items, Format.JsonLines, type ?? MediaTypes.JsonLines);

    private static Result.Iterable Array<T>(object source, IAsyncEnumerable<T> items) =>
        Framed(source, items, Format.JsonArray, MediaTypes.Json);

    private static Result.Iterable Framed<T>(object source, IAsyncEnumerable<T> items, Format format, string type) =>
        new(source ?? throw new ArgumentNullException(nameof(source)), new SequenceSource<T>(_ => items, format), type);

    private static WrittenBody Start(Func<Stream, CancellationToken, Task> write, CancellationToken stop)
    {
        var body = new WrittenBody();
        body.EndWith(WriteAsync());
        return body;

        // Such code is likely to block, on the stream or on its own files, and so must never run on its reader's stack.
        async Task WriteAsync()
        {
            using var stopping = stop.UnsafeRegister(static body => ((WrittenBody)body!).Stop(), body);
            await SourceThreads.Move(mayBlock: SynchronizationContext.Current is null);
            await write(body.Input, body.Stopped);
        }
    }
}
