using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Proxy;

/// <summary>The upstream's response as a result, with the stream to dispose once it has been sent.</summary>
internal sealed class UpstreamResponse(Result result, IAsyncDisposable source) : IAsyncDisposable
{
    // A proxy must not invent a media type, and an empty one is not sent.
    private const string UnknownType = "";

    public Result Result => result;

    /// <summary>Takes the headers from <paramref name="head"/>, where YARP has copied those that may pass.</summary>
    public static async Task<UpstreamResponse> ReadAsync(
        HttpResponseMessage response, HttpResponse head, Event e, ProxyOptions options, bool isWebSocket)
    {
        var status = (int)response.StatusCode;
        if (status is not (>= 200 and <= 599) && !(status is 101 && isWebSocket))
        {
            throw new HttpRequestException($"The upstream answered with the status {status}.");
        }

        var headers = HeadersOf(response, head, options).ToList();
        var stream = await response.Content.ReadAsStreamAsync(e.Aborted);
        if (status is 101)
        {
            var agreed = HeaderRules.ParseTokens(head.Headers.SecWebSocketProtocol);
            var relay = new SocketRelay(stream, e, options.WebSocket with { Subprotocols = agreed });
            return new(
                With(relay.ToResult(), headers.Where(header => !header.Name.HasPrefix("sec-websocket-"))), relay);
        }

        var type = head.Headers.ContentType.FirstOrDefault() ?? UnknownType;
        var limit = type.HasPrefix("text/event-stream") ? Timeout.InfiniteTimeSpan : options.Timeout;
        var body = new UpstreamBody(stream, new(limit, e.Time));
        var result = Result.Stream(body, type, head.ContentLength).WithStatus(status, response.ReasonPhrase);
        return new(With(result with { IsProxied = true }, headers), body);
    }

    public ValueTask DisposeAsync() => source.DisposeAsync();

    private static Result With(Result result, IEnumerable<(string Name, string Value)> headers) =>
        headers.Aggregate(result, (all, header) =>
            all.AppendRawHeader(header.Name, Encoding.Latin1.GetBytes(header.Value)));

    private static IEnumerable<(string Name, string Value)> HeadersOf(
        HttpResponseMessage response, HttpResponse head, ProxyOptions options)
    {
        string[] omitted = [HeaderNames.ContentLength, HeaderNames.ContentType, .. response.Headers.Connection];
        return head.Headers.Where(header => !omitted.Has(header.Key)).SelectMany(
            header => header.Value.OfType<string>(),
            (header, value) => (header.Key, header.Key.Equals(HeaderNames.SetCookie, StringComparison.OrdinalIgnoreCase)
                ? CookieRewriter.Rewrite(value, options)
                : value));
    }
}
