using Microsoft.Net.Http.Headers;

namespace H3.Fx.Proxy;

/// <summary>Follows redirects by hand, because SocketsHttpHandler carries cookies and API keys to any host.</summary>
internal static class Redirects
{
    private static readonly string[] SafeHeaderPrefixes = ["accept", "if-", "range", "user-agent", "cache-control"];

    /// <summary>The request that a response asks for, or null if the response is the client's to deal with.</summary>
    public static HttpRequestMessage? Next(HttpRequestMessage request, HttpResponseMessage response)
    {
        var (status, from) = ((int)response.StatusCode, new Uri(request.RequestUri!.OriginalString));
        var becomesGet = (status is 303 && request.Method != HttpMethod.Head)
            || (status is 301 or 302 && request.Method == HttpMethod.Post);
        if (status is not (301 or 302 or 303 or 307 or 308)
            || (request.Content is UploadContent && !becomesGet)
            || request.Headers.Contains(HeaderNames.Upgrade)
            || response.Headers.Location is not { } location
            || !Uri.TryCreate(from, location, out var to)
            || (to.Scheme != Uri.UriSchemeHttps && to.Scheme != from.Scheme))
        {
            return null;
        }

        var next = new HttpRequestMessage(becomesGet ? HttpMethod.Get : request.Method, to)
        {
            Version = request.Version,
            VersionPolicy = request.VersionPolicy,
        };
        var isSameOrigin = (to.Scheme, to.IdnHost, to.Port) == (from.Scheme, from.IdnHost, from.Port);
        foreach (var (name, values) in request.Headers.NonValidated)
        {
            if (isSameOrigin || SafeHeaderPrefixes.Any(name.HasPrefix))
            {
                next.Headers.TryAddWithoutValidation(name, values);
            }
        }

        next.Headers.Remove(HeaderNames.TransferEncoding);
        next.Headers.Remove(HeaderNames.Expect);
        return next;
    }
}
