using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.Primitives;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Proxy;

/// <summary>Makes the context that YARP forwards: the request as the upstream is to see it.</summary>
internal static class StandIn
{
    private static readonly string[] Framing = [HeaderNames.ContentLength, HeaderNames.TransferEncoding];

    private static readonly string[] Essential =
    [
        HeaderNames.ContentType, HeaderNames.ContentEncoding, HeaderNames.SecWebSocketProtocol,
    ];

    public static HttpContext For(Event e, ProxyOptions options, bool isWebSocket)
    {
        var standIn = new DefaultHttpContext { RequestAborted = e.Aborted };
        (standIn.Request.Method, standIn.Request.Protocol) = (e.Method, HttpProtocol.Http11);
        standIn.Features.Set<IHttpRequestBodyDetectionFeature>(new BodyDetection(!isWebSocket && !e.Body.IsAbsent));

        var headers = standIn.Request.Headers;
        var hopByHop = HeaderRules.NamedBy(new([.. e.Headers.All(HeaderNames.Connection)]));
        foreach (var (name, value) in e.Headers)
        {
            if (Framing.Has(name) || (!hopByHop.Has(name) && !IsOursToSet(name) && IsWanted(name, options)))
            {
                headers[name] = StringValues.Concat(headers[name], value);
            }
        }

        if (options.PreserveHost)
        {
            headers.Host = e.Headers[HeaderNames.Host];
        }

        if (options.XForwarded)
        {
            var stripped = options.Path is null ? UpstreamUrl.PrefixOf(e.Path, options.StripPrefix) : "";
            var prefix = e.PathBase + UpstreamUrl.EncodePath(stripped);
            headers["X-Forwarded-For"] = e.ClientAddress?.ToString();
            headers["X-Forwarded-Proto"] = e.Scheme;
            headers["X-Forwarded-Host"] = e.Headers[HeaderNames.Host] is [_, ..] host ? host : null;
            headers["X-Forwarded-Prefix"] = prefix is "" ? null : prefix;
        }

        foreach (var (name, value) in options.AddHeaders)
        {
            headers[name] = value.AsSpan().ContainsAny('\r', '\n', '\0')
                ? throw new ArgumentException($"The value of the added header '{name}' must be one line.")
                : value;
        }

        return standIn;
    }

    // An upstream believes these because they come from its proxy. Some read '_' in a name as '-'.
    private static bool IsOursToSet(string name) =>
        name.Replace('_', '-').ToLowerInvariant() is var plain
        && (plain is "host" or "forwarded" || plain.Begins("x-forwarded-"));

    private static bool IsWanted(string name, ProxyOptions options) =>
        !options.DropHeaders.Has(name) && (options.AllowHeaders?.Has(name) is not false || Essential.Has(name));

    private sealed record BodyDetection(bool CanHaveBody) : IHttpRequestBodyDetectionFeature;
}
