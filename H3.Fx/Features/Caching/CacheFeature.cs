namespace H3.Fx;

/// <summary>A cache of responses, in the host's <c>IOutputCacheStore</c> or else in memory.</summary>
public static class CacheFeature
{
    extension(Middleware)
    {
        /// <summary>
        /// Keeps whole 200 responses to GET for a time, and runs the handler once for requests that come together. One
        /// with credentials goes past it, and a private response is never kept or shared.
        /// </summary>
        public static Middleware Cache(TimeSpan duration) => Middleware.Cache(duration, new());

        /// <inheritdoc cref="Cache(TimeSpan)"/>
        public static Middleware Cache(TimeSpan duration, ResultCacheOptions options)
        {
            ResultCacheOptions.RequireLife(duration, nameof(duration));
            ArgumentNullException.ThrowIfNull(options);
            return next => new CachedHandler(next, duration, options).HandleAsync;
        }
    }

    extension(Event e)
    {
        /// <summary>
        /// Removes the entries that have a tag, and keeps out those that this process is still making. It throws if the
        /// store cannot be reached, since they would then outlive the change.
        /// </summary>
        public ValueTask EvictCachedAsync(string tag)
        {
            ArgumentNullException.ThrowIfNull(tag);
            return CacheStore.Of(e.Services).EvictAsync(tag);
        }
    }
}
