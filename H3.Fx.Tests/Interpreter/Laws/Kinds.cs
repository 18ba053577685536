using System.Text;

namespace H3.Fx.Tests.Interpreter.Laws;

public enum Kind
{
    Stream,
    OpenStream,
    Text,
    Bytes,
    Html,
    JsonLines,
    JsonArray,
    EventStream,
    ObservableEventStream,

    /// <summary>Events for a client that does not say that it reconnects.</summary>
    FetchedEvents,

    /// <summary>Events in answer to a POST.</summary>
    PostedEvents,
}

/// <summary>Every streamed kind of result, with the exact text that it must put on the wire.</summary>
internal static class Kinds
{
    private const int PushCapacity = 256;

    public static TheoryData<Kind> All => [.. Enum.GetValues<Kind>()];

    public static HandlerUnderTest Subject(Kind kind) => kind == Kind.ObservableEventStream
        ? Pushed(kind)
        : new(source => _ => new(Make(kind, source))) { Format = Format(kind), Request = Request(kind) };

    /// <summary>The kind, fed by a hot observable.</summary>
    public static HandlerUnderTest Pushed(Kind kind) => new(source => _ => new(kind == Kind.ObservableEventStream
        ? Result.EventStream(source.Pushed())
        : Make(kind, source.Pushed().ToAsyncEnumerable(PushCapacity))))
    {
        Format = Format(kind),
        PushCapacity = PushCapacity,
        Request = Request(kind) with { Options = new() { PushBufferCapacity = PushCapacity } },
    };

    /// <summary>An event sink that callbacks push into without awaiting.</summary>
    public static HandlerUnderTest Sink => Pushed(Kind.EventStream) with
    {
        PushCapacity = 2 * PushCapacity,
        Create = source => e =>
        {
            var sink = new EventSink(e);
            var subscription = source.Pushed().Subscribe(item => sink.PushAsync(item), sink.Fail, sink.Close);
            sink.OnClosed(subscription.Dispose);
            return new(Result.EventStream(sink));
        },
    };

    /// <summary>A socket whose messages, end to end, are the body.</summary>
    public static HandlerUnderTest Socket =>
        new(source => _ => new(Result.WebSocket(_ => source))) { Format = Format(Kind.Text) };

    /// <summary>The kind, fed by its own request's body.</summary>
    public static HandlerUnderTest Echo(Kind kind, int length) =>
        new(_ => e => new(Make(kind, e.Body.Chunks().Select(chunk => Encoding.ASCII.GetString(chunk.Span)))))
        {
            Request = EventBuilder.Post().WithBody(new string('u', length)),
            Echoes = true,
        };

    private static EventBuilder Request(Kind kind) => kind switch
    {
        Kind.EventStream or Kind.ObservableEventStream => EventBuilder.Get().WithHeader("Accept", "text/event-stream"),
        Kind.PostedEvents => EventBuilder.Post().WithHeader("Accept", "text/event-stream"),
        _ => EventBuilder.Get(),
    };

    private static Result Make(Kind kind, IAsyncEnumerable<string> source) => kind switch
    {
        Kind.Stream => Result.Stream(() => new SequenceStream(Bytes(source))),
        Kind.OpenStream => Result.Stream(new SequenceStream(Bytes(source))),
        Kind.Text => Result.Iterable(source),
        Kind.Bytes => Result.Iterable(Bytes(source)),
        Kind.Html => Result.Html(source.Select(text => Html.Of($"<p>{text}</p>"))),
        Kind.JsonLines => Result.JsonLines(source.Select(text => new { text })),
        Kind.JsonArray => Result.JsonArray(source),
        _ => Result.EventStream(source),
    };

    private static WireFormat Format(Kind kind) => kind switch
    {
        Kind.Html => new((text, _) => $"<p>{text}</p>", _ => ""),
        Kind.JsonLines => new((text, _) => $"{{\"text\":\"{text}\"}}\n", _ => ""),
        Kind.JsonArray =>
            new((text, index) => $"{(index == 0 ? '[' : ',')}\"{text}\"", count => count == 0 ? "[]" : "]"),
        Kind.EventStream or Kind.ObservableEventStream or Kind.FetchedEvents or Kind.PostedEvents =>
            new((text, _) => $"data: {text}\n\n", _ => ""),
        _ => new((text, _) => text, _ => ""),
    };

    private static IAsyncEnumerable<byte[]> Bytes(IAsyncEnumerable<string> source) =>
        source.Select(text => Encoding.ASCII.GetBytes(text));
}
