using System.Net.Sockets;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Interpreter;

/// <summary>
/// The socket under a response, if the server has one. Kestrel discards what is written to a closed socket, and
/// <see cref="HttpContext.RequestAborted"/> follows some thread hops later. TLS, compression and WebSockets also hide
/// the flush result that tells of it, so in that gap a ready source would be read at full speed, and lost.
/// </summary>
internal readonly struct Connection(HttpContext http)
{
    private readonly Socket? _socket = http.Features.Get<IConnectionSocketFeature>()?.Socket;

    /// <summary>Ask before a write, not after: a client may close as soon as it has the last byte.</summary>
    public bool IsClosed => _socket is { Connected: false };

    /// <summary>
    /// For a request that will outlast its response, so that the client's next does not queue behind it.
    /// </summary>
    public static void CloseAfterResponse(HttpContext http)
    {
        if (HttpProtocol.IsHttp11(http.Request.Protocol)
            && CapturedResponse.ServerHead(http) is { HasStarted: false } head)
        {
            head.OnStarting(static head => Close((IHttpResponseFeature)head), head);
        }

        static Task Close(IHttpResponseFeature head)
        {
            if (head.StatusCode != StatusCodes.Status101SwitchingProtocols)
            {
                head.Headers.Connection = "close";
            }

            return Task.CompletedTask;
        }
    }
}
