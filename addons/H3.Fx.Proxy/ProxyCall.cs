using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Yarp.ReverseProxy.Forwarder;

namespace H3.Fx.Proxy;

/// <summary>
/// One proxied request. YARP works on a stand-in context and is told to leave the response's body alone: the answer
/// goes to the interpreter as a result, so the stream laws hold for it.
/// </summary>
internal sealed class ProxyCall(Event e, Uri target, ProxyOptions options) : HttpTransformer
{
    // A container of its own, so that the app registers nothing and each failure is logged once, by H3.Fx.
    private static readonly IHttpForwarder Forwarder = new ServiceCollection()
        .AddLogging().AddHttpForwarder().BuildServiceProvider().GetRequiredService<IHttpForwarder>();

    // YARP's timer ignores the app's clock, and would blame the upstream for a slow client.
    private static readonly ForwarderRequestConfig Untimed = new() { ActivityTimeout = Timeout.InfiniteTimeSpan };

    private readonly bool _isWebSocket = SocketHandshake.IsAskedFor(e);

    // YARP turns whatever a transformer throws into a 502, so this step is kept and awaited again outside it.
    private Task _preparing = Task.CompletedTask;
    private UpstreamAnswer? _answer;

    public async ValueTask<Result> RunAsync()
    {
        var standIn = StandIn.For(e, options, _isWebSocket);
        UploadContent.RequireFit(e, standIn.Request.ContentLength);
        using var client = new UpstreamClient(e, options);
        await Forwarder.SendAsync(standIn, target.GetLeftPart(UriPartial.Authority), client, Untimed, this);
        await _preparing;
        if (_answer is not { } answer)
        {
            return await FailAsync(client.Explain(standIn.GetForwarderErrorFeature()?.Exception));
        }

        // A stream that is returned is the request's to dispose already. A hook may drop it, and a socket never open.
        _ = options.OnResponse is not null || answer.Result is Result.WebSocket ? e.Own(answer) : null;
        return options.OnResponse is { } hook ? await hook(e, answer.Result) : answer.Result;
    }

    public override async ValueTask TransformRequestAsync(
        HttpContext standIn, HttpRequestMessage request, string destinationPrefix, CancellationToken cancellationToken)
    {
        await base.TransformRequestAsync(standIn, request, destinationPrefix, cancellationToken);
        await (_preparing = PrepareAsync(request));
    }

    public override async ValueTask<bool> TransformResponseAsync(
        HttpContext standIn, HttpResponseMessage? response, CancellationToken cancellationToken)
    {
        if (response is not null)
        {
            await base.TransformResponseAsync(standIn, response, cancellationToken);
            _answer = await UpstreamAnswer.ReadAsync(response, standIn.Response, e, options, _isWebSocket);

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
            SocketHandshake.Ask(request);
        }

        await (options.OnRequest?.Invoke(e, request) ?? default);
    }

    private ValueTask<Result> FailAsync(Exception failure)
    {
        e.Aborted.ThrowIfCancellationRequested();
        return failure is HttpException { Status: 502 or 504 } outage && options.OnError is { } hook
            ? hook(e, outage)
            : ValueTask.FromException<Result>(failure);
    }
}
