using System.Net.Sockets;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http;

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
}
