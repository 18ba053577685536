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

    /// <summary>The same check as a property, to return from a <c>[Property]</c> test.</summary>
    public static Property Property(Func<IAsyncEnumerable<string>, Result> handler) => For(handler).ToProperty();

    /// <summary>A check of a function from a source to a result.</summary>
    public static LawCheck For(Func<IAsyncEnumerable<string>, Result> handler) => For((source, _) => handler(source));

    /// <summary>
    /// A check of a function that also needs the event, such as for its clock, <see cref="Event.Time"/>.
    /// </summary>
    public static LawCheck For(Func<IAsyncEnumerable<string>, Event, Result> handler) =>
        new(new(source => e => new(handler(source, e))));

    /// <summary>A check of a function over items of another type.</summary>
    /// <param name="item">Makes the item at an index.</param>
    /// <param name="handler">The function under test.</param>
    public static LawCheck For<T>(Func<int, T> item, Func<IAsyncEnumerable<T>, Result> handler) =>
        For(source => handler(source.Select((_, index) => item(index))));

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
}
