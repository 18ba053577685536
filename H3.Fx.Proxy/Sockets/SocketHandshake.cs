using System.Net;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Proxy;

/// <summary>The proxy's own handshake with the upstream: always HTTP/1.1, whatever the client speaks.</summary>
internal static class SocketHandshake
{
    private const string Protocol = "websocket";

    public static bool IsAskedFor(HttpContext http) =>
        http.Features.Get<IHttpExtendedConnectFeature>() is { IsExtendedConnect: true, Protocol: Protocol }
        || (http.Features.Get<IHttpUpgradeFeature>() is { IsUpgradableRequest: true }
            && HttpMethods.IsGet(http.Request.Method)
            && HeaderRules.NamedBy(http.Request.Headers.Upgrade).Has(Protocol));

    public static void Ask(HttpRequestMessage request)
    {
        request.Version = HttpVersion.Version11;
        request.Headers.Remove(HeaderNames.SecWebSocketExtensions);
        Set(HeaderNames.Connection, HeaderNames.Upgrade);
        Set(HeaderNames.Upgrade, Protocol);
        Set(HeaderNames.SecWebSocketVersion, "13");
        Set(HeaderNames.SecWebSocketKey, Convert.ToBase64String(RandomNumberGenerator.GetBytes(16)));

        void Set(string name, string value)
        {
            request.Headers.Remove(name);
            request.Headers.Add(name, value);
        }
    }
}
