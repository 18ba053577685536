using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.Primitives;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Proxy;

/// <summary>Makes the context that YARP forwards: the request as the upstream is to see it.</summary>
internal static class ForwardingContext
{
    private static readonly string[] FramingHeaders = [HeaderNames.ContentLength, HeaderNames.TransferEncoding];

    private static readonly string[] RequiredHeaders =
    [
        HeaderNames.ContentType, HeaderNames.ContentEncoding, HeaderNames.SecWebSocketProtocol,
    ];

    public static HttpContext For(Event e, ProxyOptions options, bool isWebSocket)
    {
        var context = new DefaultHttpContext { RequestAborted = e.Aborted };
        (context.Request.Method, context.Request.Protocol) = (e.Method, HttpProtocol.Http11);
        context.Features.Set<IHttpRequestBodyDetectionFeature>(new BodyDetection(!isWebSocket && !e.Body.IsAbsent));

        var headers = context.Request.Headers;
        var hopByHop = HeaderRules.ParseTokens(new([.. e.Headers.All(HeaderNames.Connection)]));
        foreach (var (name, value) in e.Headers)
        {
            if (FramingHeaders.Has(name) || (!hopByHop.Has(name) && !IsSetByProxy(name) && IsAllowed(name, options)))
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

        return context;
    }

    // An upstream trusts these headers because they come from its proxy. Some read '_' in a name as '-'.
    private static bool IsSetByProxy(string name) =>
        name.Replace('_', '-').ToLowerInvariant() is var plain
        && (plain is "host" or "forwarded" || plain.HasPrefix("x-forwarded-"));

    private static bool IsAllowed(string name, ProxyOptions options) =>
        !options.DropHeaders.Has(name) && (options.AllowHeaders?.Has(name) is not false || RequiredHeaders.Has(name));

    private sealed record BodyDetection(bool CanHaveBody) : IHttpRequestBodyDetectionFeature;
}
