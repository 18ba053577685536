using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Passes a request on: to another of the app's own routes, or to an HttpClient call.</summary>
public static class Forwarding
{
    private static readonly string[] LocalNames =
    [
        "accept", "connection", "expect", "forwarded", "host", "http2-settings", "keep-alive", "last-event-id", "te",
        "trailer", "transfer-encoding", "upgrade",
    ];

    private static readonly string[] LocalPrefixes =
        [":", "content-", "proxy-", "sec-websocket-", "x-forwarded-", "x-original-"];

    extension(Event e)
    {
        /// <summary>
        /// The headers that still make sense on a request of your own: none about this connection, this body, or
        /// which representation is wanted. Credentials are among them only for this request's own origin, or if asked.
        /// </summary>
        /// <param name="target">Where they are going.</param>
        /// <param name="includeCredentials">
        /// Whether Authorization, cookies and API keys may go to another origin.
        /// </param>
        public IReadOnlyList<KeyValuePair<string, string>> ForwardableHeaders(
            Uri target, bool includeCredentials = false)
        {
            var mayAuthenticate = includeCredentials || !target.IsAbsoluteUri || e.IsSameOrigin(target);
            var hopByHop = e.Headers.All(HeaderNames.Connection)
                .SelectMany(line => line.Split(',', StringSplitOptions.TrimEntries));
            return
            [
                .. e.Headers.Where(header => !IsAboutThisRequest(header.Key.ToLowerInvariant())
                    && !hopByHop.Contains(header.Key, StringComparer.OrdinalIgnoreCase)
                    && (mayAuthenticate || !RequestHeaders.IsCredential(header.Key))),
            ];
        }

        /// <summary>
        /// Asks the app itself, through its middleware, without leaving the process. The sub-request carries this
        /// event's forwardable headers, user, services and cancellation. Its result is not sent: read it, or return it.
        /// </summary>
        /// <param name="target">A path from the app's root, with any query.</param>
        /// <param name="method">The method.</param>
        /// <param name="content">The body, if any.</param>
        public ValueTask<Result> CallAsync(string target, string method = "GET", HttpContent? content = null) =>
            SubRequest.CallAsync(e, target, method, content, []);

        /// <summary>Asks the app itself, with headers that replace this event's of the same name.</summary>
        /// <param name="request">Its URL is a path from the app's root, with any query.</param>
        public ValueTask<Result> CallAsync(HttpRequestMessage request) => SubRequest.CallAsync(
            e, request.RequestUri?.OriginalString ?? "", request.Method.Method, request.Content,
            request.Headers.NonValidated);
    }

    internal static bool IsAboutDelivery(string name) => name is "accept-encoding" or "range" or ['i', 'f', '-', ..];

    private static bool IsAboutThisRequest(string name) => IsAboutDelivery(name)
        || LocalNames.Contains(name) || LocalPrefixes.Any(prefix => name.StartsWith(prefix, StringComparison.Ordinal));
}
