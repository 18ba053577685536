using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// The factories for server-sent events. Call them as <c>Result.EventStream(...)</c>. Strings and HTML go as they
/// are and other values as JSON; an <see cref="SseItem{T}"/> or <see cref="SseMessage"/> sets the other fields.
/// </summary>
public static partial class EventStreamFactories
{
    extension(Result)
    {
        /// <summary>Server-sent events, pulled as fast as the client takes them.</summary>
        [OverloadResolutionPriority(1)]
        public static Result EventStream<T>(IAsyncEnumerable<T> source) =>
            Events(source, new SequenceSource<T>(_ => source, Format.Events));

        /// <summary>Server-sent events, pulled as fast as the client takes them.</summary>
        [OverloadResolutionPriority(1)]
        public static Result EventStream<T>(IAsyncEnumerable<SseItem<T>> source) =>
            Events(source, new SseItemSource<T>(_ => source));

        /// <summary>
        /// Server-sent events from an observable. A client that falls more than
        /// <see cref="H3Options.PushBufferCapacity"/> items behind is cut off, visibly.
        /// </summary>
        public static Result EventStream<T>(IObservable<T> source) =>
            Events(source, new SequenceSource<T>(Buffered(source), Format.Events));

        /// <inheritdoc cref="EventStream{T}(IObservable{T})"/>
        public static Result EventStream<T>(IObservable<SseItem<T>> source) =>
            Events(source, new SseItemSource<T>(Buffered(source)));

        /// <summary>Whatever is pushed into a sink.</summary>
        public static Result EventStream(EventSink sink) =>
            Events(sink, new SequenceSource<SseMessage>(_ => sink.ReadAsync(), Format.Events));
    }

    private static Func<Exchange?, IAsyncEnumerable<T>> Buffered<T>(IObservable<T> source) =>
        exchange => source.ToAsyncEnumerable((exchange?.Options ?? new()).PushBufferCapacity);

    private static Result.EventStream Events(object source, ItemSource items) =>
        new(source ?? throw new ArgumentNullException(nameof(source)), items);
}
