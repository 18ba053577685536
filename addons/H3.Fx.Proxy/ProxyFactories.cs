using H3.Fx.Proxy;

namespace H3.Fx;

/// <summary>The factories for a reverse proxy. Call them as <c>Result.Proxy(...)</c>.</summary>
public static class ProxyFactories
{
    private static readonly ProxyOptions Defaults = new();

    extension(Result)
    {
        /// <summary>
        /// Sends the request on to another server, with its path and query appended to the target, and streams the
        /// answer back. The upstream is asked as soon as the handler has returned, so middleware sees its answer.
        /// </summary>
        /// <exception cref="ArgumentException">The target is not an http or https URL, or names a user.</exception>
        public static Result Proxy(Uri target, ProxyOptions? options = null)
        {
            if (target is not { IsAbsoluteUri: true, Scheme: "http" or "https", UserInfo: "" })
            {
                throw NotATarget(nameof(target));
            }

            return Result.Deferred(e => new ProxyCall(e, target, options ?? Defaults).RunAsync());
        }

        /// <inheritdoc cref="Proxy(Uri, ProxyOptions?)"/>
        public static Result Proxy(string target, ProxyOptions? options = null) =>
            Uri.TryCreate(target, UriKind.Absolute, out var url)
                ? Result.Proxy(url, options)
                : throw NotATarget(nameof(target));
    }

    private static ArgumentException NotATarget(string parameter) =>
        new("Expected an absolute http or https URL with no user name or password.", parameter);
}
