using System.Diagnostics;
using System.Net;
using System.Text;
using Yarp.ReverseProxy.Forwarder;

namespace H3.Fx.Proxy;

/// <summary>Sends one request upstream, and tells an upload failure from an upstream failure.</summary>
internal sealed class UpstreamClient(Event e, ProxyOptions options)
    : HttpMessageInvoker(options.Handler ?? Pool, disposeHandler: false)
{
    private const int MaxRedirects = 10;

    private static readonly SocketsHttpHandler Pool = new()
    {
        UseProxy = false,
        UseCookies = false,
        AllowAutoRedirect = false,
        AutomaticDecompression = DecompressionMethods.None,
        EnableMultipleHttp2Connections = true,
        ActivityHeadersPropagator = new ReverseProxyPropagator(DistributedContextPropagator.Current),
        RequestHeaderEncodingSelector = (_, _) => Encoding.UTF8,

        // One character for each byte, so that the client gets the very same.
        ResponseHeaderEncodingSelector = (_, _) => Encoding.Latin1,

        // So that a change in DNS is noticed.
        PooledConnectionLifetime = TimeSpan.FromMinutes(2),

        // A body that nobody wants is dropped at once, so that the upstream sees its request cancelled.
        MaxResponseDrainSize = 0,
    };

    private readonly UpstreamTimeout _timeout = new(options.Timeout, e.Time);
    private UploadContent? _upload;

    public Exception GetFailure(Exception? cause) => _upload?.Failure ?? _timeout.ToException(cause);

    public override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        if (request.Content is { Headers.ContentLength: not 0 } content)
        {
            request.Content = _upload = new(e, content, _timeout);
        }

        using var linked = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, _timeout.Token);
        using var timing = _timeout;
        for (var redirects = 0; ; redirects++)
        {
            _timeout.Restart();
            var response = await base.SendAsync(request, linked.Token);
            if (!options.FollowRedirects || Redirects.Next(request, response) is not { } next)
            {
                return response;
            }

            response.Dispose();
            request = redirects < MaxRedirects
                ? next
                : throw new HttpRequestException($"The upstream redirected more than {MaxRedirects} times.");
        }
    }

    protected override void Dispose(bool disposing)
    {
        _timeout.Dispose();
        base.Dispose(disposing);
    }
}
