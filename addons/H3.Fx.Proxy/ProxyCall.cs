using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Yarp.ReverseProxy.Forwarder;

namespace H3.Fx.Proxy;

/// <summary>
/// One proxied request. YARP works on a separate HttpContext and does not copy the response body. The response goes to
/// the interpreter as a result instead, so the stream laws hold for it.
/// </summary>
internal sealed class ProxyCall(Event e, Uri target, ProxyOptions options) : HttpTransformer
{
    // A container of its own, so that the app registers nothing and each failure is logged once, by H3.Fx.
    private static readonly IHttpForwarder Forwarder = new ServiceCollection()
        .AddLogging().AddHttpForwarder().BuildServiceProvider().GetRequiredService<IHttpForwarder>();

    // YARP's timer ignores the app's clock, and would blame the upstream for a slow client.
    private static readonly ForwarderRequestConfig NoTimeout = new() { ActivityTimeout = Timeout.InfiniteTimeSpan };

    private readonly bool _isWebSocket = SocketHandshake.IsRequested(e);

    // YARP turns whatever a transformer throws into a 502, so this step is kept and awaited again outside it.
    private Task _preparing = Task.CompletedTask;
    private UpstreamResponse? _response;

    public async ValueTask<Result> RunAsync()
    {
        var context = ForwardingContext.For(e, options, _isWebSocket);
        UploadContent.ThrowIfTooLarge(e, context.Request.ContentLength);
        using var client = new UpstreamClient(e, options);
        await Forwarder.SendAsync(context, target.GetLeftPart(UriPartial.Authority), client, NoTimeout, this);
        await _preparing;
        if (_response is not { } response)
        {
            return await FailAsync(client.GetFailure(context.GetForwarderErrorFeature()?.Exception));
        }

        // The request already disposes a returned stream. But a hook may drop it, and a socket may never open.
        _ = options.OnResponse is not null || response.Result is Result.WebSocket ? e.Own(response) : null;
        return options.OnResponse is { } hook ? await hook(e, response.Result) : response.Result;
    }

    public override async ValueTask TransformRequestAsync(
        HttpContext context, HttpRequestMessage request, string destinationPrefix, CancellationToken cancellationToken)
    {
        await base.TransformRequestAsync(context, request, destinationPrefix, cancellationToken);
        await (_preparing = PrepareAsync(request));
    }

    public override async ValueTask<bool> TransformResponseAsync(
        HttpContext context, HttpResponseMessage? response, CancellationToken cancellationToken)
    {
        if (response is not null)
        {
            await base.TransformResponseAsync(context, response, cancellationToken);
            _response = await UpstreamResponse.ReadAsync(response, context.Response, e, options, _isWebSocket);

            // YARP disposes the response now, and the body is yet to be read.
            response.Content = null;
        }

        return false;
    }

    private async Task PrepareAsync(HttpRequestMessage request)
    {
        request.RequestUri = UpstreamUrl.For(target, e, options);
        if (_isWebSocket)
        {
            SocketHandshake.AddTo(request);
        }

        await (options.OnRequest?.Invoke(e, request) ?? default);
    }

    private ValueTask<Result> FailAsync(Exception failure)
    {
        e.Aborted.ThrowIfCancellationRequested();
        return failure is HttpException { Status: 502 or 504 } error && options.OnError is { } hook
            ? hook(e, error)
            : ValueTask.FromException<Result>(failure);
    }
}
