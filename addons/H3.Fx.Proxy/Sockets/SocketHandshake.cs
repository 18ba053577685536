using System.Net;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Proxy;

/// <summary>The proxy's own handshake with the upstream: always HTTP/1.1, whatever the client speaks.</summary>
internal static class SocketHandshake
{
    private const string Protocol = "websocket";

    // Over HTTP/2 there is no Upgrade header, and the event shows the method as GET.
    public static bool IsRequested(Event e) => HttpMethods.IsGet(e.Method) && (e.Headers[HeaderNames.Upgrade] is null
        ? e.Headers[HeaderNames.SecWebSocketVersion] is not null && e.Headers[HeaderNames.SecWebSocketKey] is null
        : HasToken(e, HeaderNames.Upgrade, Protocol) && HasToken(e, HeaderNames.Connection, HeaderNames.Upgrade));

    public static void AddTo(HttpRequestMessage request)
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

    private static bool HasToken(Event e, string header, string item) =>
        HeaderRules.ParseTokens(new([.. e.Headers.All(header)])).Has(item);
}
