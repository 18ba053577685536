using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>The ways to make a <see cref="Handler"/> and to combine it with others.</summary>
public static partial class HandlerCombinators
{
    private static readonly Handler Declines = _ => new(Result.Pass());

    extension(Handler)
    {
        /// <summary>The handler that declines everything: the identity of <c>OrElse</c>.</summary>
        public static Handler Pass => Declines;

        /// <summary>Gives a lambda the type <see cref="Handler"/>, so that combinators can follow.</summary>
        [OverloadResolutionPriority(1)]
        public static Handler From(Handler handler) => handler;

        /// <summary>A handler from a synchronous function.</summary>
        public static Handler From(Func<Event, Result> handler) => new SynchronousHandler(handler).Call;

        /// <summary>A handler from a function that returns a task.</summary>
        [OverloadResolutionPriority(-1)]
        public static Handler From(Func<Event, Task<Result>> handler) => e => new(handler(e));

        /// <summary>
        /// A handler that is built by its first request. If building fails, the next request tries again.
        /// </summary>
        public static Handler Lazy(Func<Handler> build) => Handler.Lazy(() => Task.FromResult(build()));

        /// <summary>
        /// A handler that is built by its first request. If building fails, the next request tries again.
        /// </summary>
        [OverloadResolutionPriority(1)]
        public static Handler Lazy(Func<Task<Handler>> build) => new LazyHandler(build).HandleAsync;
    }

    extension(Handler handler)
    {
        /// <summary>Tries the next handler if this one returns <see cref="Result.Pass"/>.</summary>
        [OverloadResolutionPriority(1)]
        public Handler OrElse(Handler next) => Description.Of(handler).OrElse(Description.Of(next)).AttachTo(
            async e => await Boundary.TryAsync(handler, e) ?? await Boundary.TryAsync(next, e) ?? Result.Pass());

        /// <summary>Tries the next handler if this one returns <see cref="Result.Pass"/>.</summary>
        public Handler OrElse(Func<Event, Result> next) => handler.OrElse(Handler.From(next));

        /// <summary>Declines the requests that do not meet a condition.</summary>
        public Handler When(Func<Event, bool> condition) =>
            Description.Wrap(handler, e => condition(e) ? handler(e) : Declines(e));

        /// <summary>Changes the event on its way in.</summary>
        public Handler MapEvent(Func<Event, Event> map) =>
            Description.Wrap(handler, e => Boundary.Call(handler, map(e)));

        /// <summary>Changes the result on its way out, an error or a <see cref="Result.Pass"/> included.</summary>
        public Handler MapResult(Func<Result, Result> map) => handler.MapResult((_, result) => map(result));

        /// <summary>Changes the result on its way out, an error or a <see cref="Result.Pass"/> included.</summary>
        public Handler MapResult(Func<Event, Result, Result> map) =>
            Description.Wrap(handler, async e => map(e, await Boundary.Call(handler, e)));

        /// <summary>Answers in place of a thrown exception, which is then not logged.</summary>
        public Handler Recover(Func<Exception, Result> recover) => handler.Recover<Exception>(recover);

        /// <summary>Answers in place of a thrown exception of one type, which is then not logged.</summary>
        public Handler Recover<TException>(Func<TException, Result> recover) where TException : Exception =>
            handler.MapResult((e, result) =>
            {
                if (result is not Result.Error { Exception: TException exception })
                {
                    return result;
                }

                var answer = recover(exception).InPlaceOf(result);
                e.Exchange.Failures.Remove(exception);
                return answer;
            });

        /// <summary>
        /// Answers 504 and cancels <see cref="Event.Aborted"/> if the handler has no result in time. It does not
        /// limit how long a body streams.
        /// </summary>
        public Handler Timeout(TimeSpan limit) =>
            Description.Wrap(handler, new TimedHandler(handler, limit).HandleAsync);
    }
}

/// <summary>A class, not a lambda, so that a handler that cannot lose its context can be told.</summary>
internal sealed class SynchronousHandler(Func<Event, Result> handler)
{
    public ValueTask<Result> Call(Event e) => new(handler(e));
}
