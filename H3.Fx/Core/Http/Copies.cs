using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>Copies of a request's data, for code that must not hold the server's own, which it reuses.</summary>
internal static class Copies
{
    public static DefaultHttpContext Of(HttpContext original)
    {
        var http = new DefaultHttpContext { User = original.User };
        http.Features.Set(Of(original.Features.GetRequiredFeature<IHttpRequestFeature>()));
        http.Features.Set(Of(original.Connection));
        return http;
    }

    public static IHttpRequestFeature Of(IHttpRequestFeature request) => new HttpRequestFeature
    {
        Protocol = request.Protocol,
        Method = request.Method,
        Scheme = request.Scheme,
        PathBase = request.PathBase,
        Path = request.Path,
        QueryString = request.QueryString,
        RawTarget = request.RawTarget,
        Headers = Of(request.Headers),
    };

    public static HeaderDictionary Of(IHeaderDictionary headers) =>
        new(headers.ToDictionary(StringComparer.OrdinalIgnoreCase));

    public static IHttpConnectionFeature Of(ConnectionInfo connection) => new HttpConnectionFeature
    {
        ConnectionId = connection.Id,
        LocalIpAddress = connection.LocalIpAddress,
        LocalPort = connection.LocalPort,
        RemoteIpAddress = connection.RemoteIpAddress,
        RemotePort = connection.RemotePort,
    };
}
