using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Refuses requests that another origin's page made a browser send. It needs no tokens.</summary>
public static class CsrfFeature
{
    extension(Middleware)
    {
        /// <summary>
        /// Lets safe methods pass, and judges the others by Sec-Fetch-Site, or without it by Origin against the host.
        /// A request with neither is no browser's, and passes. A refusal is a 403 that says why.
        /// </summary>
        /// <param name="trustedOrigins">Origins, such as "https://app.example", whose pages may send anything.</param>
        /// <exception cref="ArgumentException">One is not a scheme and a host, with at most a port.</exception>
        public static Middleware Csrf(params string[] trustedOrigins)
        {
            var trusted = trustedOrigins
                .Select(text => WebOrigin.Parse(text) ?? throw new ArgumentException(
                    $"'{text}' is not an origin. Write a scheme and a host, such as https://app.example:8443, with "
                    + "no path and no wildcard.",
                    nameof(trustedOrigins)))
                .ToHashSet();
            return next => e => RefusalReason(e, trusted) is { } reason ? Result.Error(403, reason) : next(e);
        }
    }

    private static string? RefusalReason(Event e, HashSet<WebOrigin> trusted)
    {
        if (e.IsMethod("GET", "OPTIONS", "TRACE", "QUERY"))
        {
            return null;
        }

        var origins = e.Headers.All(HeaderNames.Origin);
        var origin = origins is [var only] ? WebOrigin.Parse(only) : null;
        return e.Headers.All("Sec-Fetch-Site") switch
        {
            ["same-origin" or "none"] => null,
            _ when origin is not null && trusted.Contains(origin) => null,
            [_, ..] => "The request came from a page on another origin: Sec-Fetch-Site is not same-origin or none.",
            _ when origins is [] || origin?.IsHostOf(WebOrigin.Of(e.Url)) is true => null,
            _ => $"The request came from a page on another origin: Origin does not match {e.Scheme}://{e.Host}.",
        };
    }

    private sealed record WebOrigin(string Scheme, string Host, int Port, bool IsDefaultPort)
    {
        public static WebOrigin Of(Uri url) => new(url.Scheme, url.IdnHost, url.Port, url.IsDefaultPort);

        public static WebOrigin? Parse(string? text)
        {
            try
            {
                return Uri.TryCreate(text, UriKind.Absolute, out var url)
                    && url is { UserInfo: "", PathAndQuery: "/", Fragment: "" }
                    && url.HostNameType is UriHostNameType.Dns or UriHostNameType.IPv4 or UriHostNameType.IPv6
                        ? Of(url)
                        : null;
            }
            catch (UriFormatException)
            {
                // Uri takes some names that have no ASCII form.
                return null;
            }
        }

        // An https page may reach us as http, through a proxy that ends TLS. An http page is never an https site's own.
        public bool IsHostOf(WebOrigin own) =>
            Host == own.Host
            && (Port == own.Port || (IsDefaultPort && own.IsDefaultPort))
            && (Scheme == own.Scheme || Scheme == Uri.UriSchemeHttps);
    }
}
