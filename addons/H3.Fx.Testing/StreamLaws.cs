using System.Runtime.CompilerServices;
using FsCheck;

namespace H3.Fx.Testing;

/// <summary>
/// Checks that a handler keeps the stream laws, by running it through the real interpreter under hundreds of
/// generated faults, in virtual time.
/// </summary>
public static class StreamLaws
{
    /// <summary>Checks a function from a source to a result.</summary>
    /// <exception cref="StreamLawException">
    /// A law is broken. The message gives the law, the plan and the seed.
    /// </exception>
    public static Task VerifyAsync(Func<IAsyncEnumerable<string>, Result> handler) => For(handler).VerifyAsync();

    /// <inheritdoc cref="VerifyAsync(Func{IAsyncEnumerable{string}, Result})"/>
    [OverloadResolutionPriority(-1)]
    public static Task VerifyAsync(Func<IAsyncEnumerable<string>, Task<Result>> handler) => For(handler).VerifyAsync();

    /// <summary>The same check as a property, to return from a <c>[Property]</c> test.</summary>
    public static Property Property(Func<IAsyncEnumerable<string>, Result> handler) => For(handler).ToProperty();

    /// <inheritdoc cref="Property(Func{IAsyncEnumerable{string}, Result})"/>
    [OverloadResolutionPriority(-1)]
    public static Property Property(Func<IAsyncEnumerable<string>, Task<Result>> handler) => For(handler).ToProperty();

    /// <summary>A check of a function from a source to a result, which may be a WebSocket that sends it.</summary>
    public static LawCheck For(Func<IAsyncEnumerable<string>, Result> handler) => For((source, _) => handler(source));

    /// <inheritdoc cref="For(Func{IAsyncEnumerable{string}, Result})"/>
    [OverloadResolutionPriority(-1)]
    public static LawCheck For(Func<IAsyncEnumerable<string>, Task<Result>> handler) =>
        For((source, _) => handler(source));

    /// <summary>
    /// A check of a function that also needs the event, such as for its clock, <see cref="Event.Time"/>.
    /// </summary>
    public static LawCheck For(Func<IAsyncEnumerable<string>, Event, Result> handler) =>
        For((source, e) => Task.FromResult(handler(source, e)));

    /// <inheritdoc cref="For(Func{IAsyncEnumerable{string}, Event, Result})"/>
    [OverloadResolutionPriority(-1)]
    public static LawCheck For(Func<IAsyncEnumerable<string>, Event, Task<Result>> handler) => new(SubjectOf(handler));

    /// <summary>A check of a function over items of another type.</summary>
    /// <param name="item">
    /// Makes the item at an index. With <see cref="LawCheck.KeepsEveryItem"/> it is given a number of ten digits, which
    /// must show in the body.
    /// </param>
    /// <param name="handler">The function under test.</param>
    public static LawCheck For<T>(Func<int, T> item, Func<IAsyncEnumerable<T>, Result> handler) =>
        For(item, (items, _) => handler(items));

    /// <inheritdoc cref="For{T}(Func{int, T}, Func{IAsyncEnumerable{T}, Result})"/>
    [OverloadResolutionPriority(-1)]
    public static LawCheck For<T>(Func<int, T> item, Func<IAsyncEnumerable<T>, Task<Result>> handler) =>
        For(item, (items, _) => handler(items));

    /// <inheritdoc cref="For{T}(Func{int, T}, Func{IAsyncEnumerable{T}, Result})"/>
    public static LawCheck For<T>(Func<int, T> item, Func<IAsyncEnumerable<T>, Event, Result> handler) =>
        For(item, (items, e) => Task.FromResult(handler(items, e)));

    /// <inheritdoc cref="For{T}(Func{int, T}, Func{IAsyncEnumerable{T}, Result})"/>
    [OverloadResolutionPriority(-1)]
    public static LawCheck For<T>(Func<int, T> item, Func<IAsyncEnumerable<T>, Event, Task<Result>> handler) =>
        new(SubjectOf((source, e) => handler(Items(source, item), e)) with { HasOwnItems = true });

    /// <summary>A check of a function for <c>Result.WebSocket</c>. The source is what its client sends.</summary>
    public static LawCheck ForSocket<T>(Func<IAsyncEnumerable<WebSocketMessage>, IAsyncEnumerable<T>> converse) =>
        ForSocket((incoming, _) => converse(incoming));

    /// <summary>A check of a socket's function that also needs the event, such as for its clock.</summary>
    public static LawCheck ForSocket<T>(
        Func<IAsyncEnumerable<WebSocketMessage>, Event, IAsyncEnumerable<T>> converse) =>
        For((source, e) => SocketFunctions.Receiving(source.Select(text => (WebSocketMessage)text), converse, e));

    /// <summary>A check of a socket's function that needs messages of a certain form.</summary>
    /// <param name="message">Makes the message at an index, as for items of another type.</param>
    /// <param name="converse">The function under test.</param>
    public static LawCheck ForSocket<T>(
        Func<int, WebSocketMessage> message, Func<IAsyncEnumerable<WebSocketMessage>, IAsyncEnumerable<T>> converse) =>
        ForSocket(message, (incoming, _) => converse(incoming));

    /// <summary>A check of a socket's function that needs both messages of a certain form and the event.</summary>
    public static LawCheck ForSocket<T>(
        Func<int, WebSocketMessage> message,
        Func<IAsyncEnumerable<WebSocketMessage>, Event, IAsyncEnumerable<T>> converse) =>
        For(message, (incoming, e) => SocketFunctions.Receiving(incoming, converse, e));

    /// <summary>A check of middleware around a streaming handler.</summary>
    /// <param name="middleware">The middleware under test.</param>
    /// <param name="inner">The handler inside it; by default, <c>Result.Iterable(source)</c>.</param>
    public static LawCheck ForMiddleware(Middleware middleware, Func<IAsyncEnumerable<string>, Result>? inner = null) =>
        new(new(source => middleware.Then(_ => new(inner?.Invoke(source) ?? Result.Iterable(source)))));

    /// <summary>A check of a handler that reads a body, which is split and cut off at any byte.</summary>
    /// <param name="handler">The handler under test.</param>
    /// <param name="request">A request that it accepts, with its body.</param>
    public static LawCheck ForUpload(Handler handler, EventBuilder request) => request.Body is null
        ? throw new ArgumentException("The request needs a body: call WithBody or WithJson.", nameof(request))
        : new(new(_ => handler) { Request = request });

    private static HandlerUnderTest SubjectOf(Func<IAsyncEnumerable<string>, Event, Task<Result>> handler) =>
        new(source => async e => SocketFunctions.Sending(await handler(source, e), source, e));

    private static IAsyncEnumerable<T> Items<T>(IAsyncEnumerable<string> source, Func<int, T> item) =>
        source.Select((text, index) => item(ItemMarkers.NumberIn(text) ?? index));
}
