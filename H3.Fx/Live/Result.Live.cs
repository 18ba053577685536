using System.Runtime.CompilerServices;

namespace H3.Fx;

public static partial class EventStreamFactories
{
    extension(Result)
    {
        /// <summary>
        /// A topic's messages. A client that reconnects gets exactly what it missed, or else a "topic-reset" event.
        /// </summary>
        [OverloadResolutionPriority(2)]
        public static Result EventStream<T>(Topic<T> topic) => Events(topic, new TopicSource<T>(topic));

        /// <summary>A feed's parts, as events that are named after them. Each of its topics resumes exactly.</summary>
        [OverloadResolutionPriority(-1)]
        public static Result EventStream(LiveFeed feed) => Events(feed, new FeedSource(feed));

        /// <summary>
        /// A run's items from the first, or after the request's Last-Event-ID, and then its <c>run-end</c>. After that
        /// the answer is 204, and for a run that is unknown or has expired it is 404.
        /// </summary>
        [OverloadResolutionPriority(2)]
        public static Result EventStream<T>(Run<T> run) => Result.Defer(run.RespondAsync);
    }
}
