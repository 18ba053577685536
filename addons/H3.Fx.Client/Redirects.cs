using System.Net;

namespace H3.Fx.Client;

/// <summary>Follows redirects, sending each origin only the headers that it may see.</summary>
internal static class Redirects
{
    private const int MaxRedirects = 20;

    /// <summary>The last request's connection, and where it went.</summary>
    public static async Task<(Connection, Hop)> FollowAsync(
        RequestTemplate target, Hop hop, AcceptHeader accept, string? id, CancellationToken cancellationToken)
    {
        var token = target.Options.GetAccessToken is { } get
            ? await get(cancellationToken).ConfigureAwait(false)
            : null;
        for (var count = 0; count <= MaxRedirects; count++)
        {
            var request = target.CreateRequest(hop, accept, id, token);
            var method = request.Method;

            // A handler's redirect keeps the Accept header, which may be wrong once the request is a GET.
            var guard =
                new RedirectGuard(target, hop, request, stopsAll: accept.UsesWildcard && method != HttpMethod.Get);
            var connection = new Connection(target.Options, cancellationToken);
            try
            {
                await guard.SendAsync(connection).ConfigureAwait(false);
            }
            catch
            {
                connection.Dispose();
                throw;
            }

            // If the handler follows redirects itself, one that it declined is not followed here either.
            var next = guard.HasStopped ? guard.Redirect
                : guard.Redirect is null ? Next(target, hop, method, connection.Response)
                : null;
            if (next is null && !guard.HasStopped)
            {
                return (connection, guard.Redirect ?? hop);
            }

            connection.Dispose();
            hop = next ?? throw new RemoteStreamException(
                RemoteStreamError.NotResumable,
                $"The stream goes on at another origin, {hop.Url.Authority}, which would get what the client's "
                + $"handlers add: {string.Join(", ", request.Headers.SensitiveNames())}. "
                + "Put that on the request instead.");
        }

        throw new RemoteStreamException(
            RemoteStreamError.Refused, $"The server redirected more than {MaxRedirects} times.");
    }

    // A caller who turned redirects off does not want to be sent to an origin that the server chose.
    private static Hop? Next(RequestTemplate target, Hop hop, HttpMethod method, HttpResponseMessage? response) =>
        (int?)response?.StatusCode is 301 or 302 or 303 or 307 or 308
        && response!.Headers.Location is { } location && RequestTemplate.Resolve(hop.Url, location) is { } url
        && (url.IsSameOrigin(hop.Url)
            || (target.IsTrustedOrigin(url) && (url.Scheme, hop.Url.Scheme) is not ("http", "https")))
            ? new(url, hop.IsOriginal && !BecomesGet(method, response.StatusCode))
            : null;

    private static bool BecomesGet(HttpMethod method, HttpStatusCode status) => status is HttpStatusCode.SeeOther
        ? method != HttpMethod.Get
        : method == HttpMethod.Post && status is HttpStatusCode.Moved or HttpStatusCode.Found;
}
