using System.Net.WebSockets;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>Makes a call's upgrade of the connection wait until that is the answer which the request gets.</summary>
internal sealed class CallUpgrade(CapturedCall call, IFeatureCollection outer)
    : IStandIn, IHttpUpgradeFeature, IHttpExtendedConnectFeature, IHttpWebSocketFeature
{
    private readonly IHttpUpgradeFeature? _upgrade = outer.Get<IHttpUpgradeFeature>();
    private readonly IHttpExtendedConnectFeature? _connect = outer.Get<IHttpExtendedConnectFeature>();
    private readonly IHttpWebSocketFeature? _sockets = outer.Get<IHttpWebSocketFeature>();

    public bool IsUpgradableRequest => call.Exchange.TryRead(_upgrade, static real => real!.IsUpgradableRequest);

    public bool IsExtendedConnect => call.Exchange.TryRead(_connect, static real => real!.IsExtendedConnect);

    public string? Protocol => call.Exchange.TryRead(_connect, static real => real!.Protocol);

    public bool IsWebSocketRequest => call.Exchange.TryRead(_sockets, static real => real!.IsWebSocketRequest);

    public async Task<Stream> UpgradeAsync()
    {
        await call.TakeOverAsync();
        return await _upgrade!.UpgradeAsync();
    }

    public async ValueTask<Stream> AcceptAsync()
    {
        await call.TakeOverAsync();
        return await _connect!.AcceptAsync();
    }

    public async Task<WebSocket> AcceptAsync(WebSocketAcceptContext context)
    {
        await call.TakeOverAsync();
        return await _sockets!.AcceptAsync(context);
    }
}
