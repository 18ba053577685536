namespace H3.Fx;

/// <summary>The ways to make <see cref="Middleware"/> and to combine it.</summary>
public static class MiddlewareCombinators
{
    extension(Middleware)
    {
        /// <summary>The middleware that changes nothing: the identity of <c>Then</c>.</summary>
        public static Middleware Identity => next => next;

        /// <summary>Middleware from a function of the event and the next handler.</summary>
        public static Middleware From(Func<Event, Handler, ValueTask<Result>> around) => next => e => around(e, next);

        /// <summary>Changes the event on its way in.</summary>
        public static Middleware MapEvent(Func<Event, Event> map) => next => next.MapEvent(map);

        /// <summary>Changes the result on its way out, an error or a <see cref="Result.Pass"/> included.</summary>
        public static Middleware MapResult(Func<Result, Result> map) => next => next.MapResult(map);

        /// <summary>Changes the result on its way out, an error or a <see cref="Result.Pass"/> included.</summary>
        public static Middleware MapResult(Func<Event, Result, Result> map) => next => next.MapResult(map);

        /// <summary>Answers in place of a thrown exception, which is then not logged.</summary>
        public static Middleware Recover(Func<Exception, Result> recover) => next => next.Recover(recover);

        /// <summary>Answers in place of a thrown exception of one type, which is then not logged.</summary>
        public static Middleware Recover<TException>(Func<TException, Result> recover) where TException : Exception =>
            next => next.Recover(recover);

        /// <summary>Answers 504 and cancels <see cref="Event.Aborted"/> if there is no result in time.</summary>
        public static Middleware Timeout(TimeSpan limit) => next => next.Timeout(limit);
    }

    extension(Middleware middleware)
    {
        /// <summary>This middleware around another.</summary>
        public Middleware Then(Middleware inner) => Description.Attach(
            next => Boundary.Apply(middleware, Boundary.Apply(inner, next)),
            Description.Of(inner).Inside(middleware).Notes);

        /// <summary>This middleware around a handler.</summary>
        public Handler Then(Handler handler) => Boundary.Apply(middleware, handler);

        /// <summary>
        /// Says what this middleware does, such as by a <see cref="GuardDescription"/>. It shows in
        /// <c>RoutePath.Descriptions</c> for each route that the middleware is around.
        /// </summary>
        public Middleware Describe(IDescriptiveMetadata description) =>
            Description.Attach(middleware, Description.Of(middleware).Notes.Add(description));

        /// <summary>Skips this middleware for the requests that do not meet a condition.</summary>
        public Middleware When(Func<Event, bool> condition) => Description.Attach(
            next =>
            {
                var wrapped = Boundary.Apply(middleware, next);
                return e => condition(e) ? wrapped(e) : next(e);
            },
            Description.Of(middleware).Notes);
    }
}
