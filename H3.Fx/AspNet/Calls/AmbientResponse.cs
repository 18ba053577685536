using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// The response of the server's context, which a scoped service may have kept. Code within a call writes to that call's
/// response there, as it would through <see cref="AmbientContext"/>.
/// </summary>
internal sealed class AmbientResponse(Exchange exchange, IFeatureCollection features)
    : IHttpResponseFeature, IHttpResponseBodyFeature, IResponseCookiesFeature
{
    [ThreadStatic]
    private static bool _isBypassed;

    private IResponseCookiesFeature? _cookies = features.Get<IResponseCookiesFeature>();

    public IHttpResponseFeature InnerHead { get; } = features.GetRequiredFeature<IHttpResponseFeature>();

    public IHttpResponseBodyFeature InnerBody { get; } = features.GetRequiredFeature<IHttpResponseBodyFeature>();

    public int StatusCode { get => Head.StatusCode; set => Head.StatusCode = value; }

    public string? ReasonPhrase { get => Head.ReasonPhrase; set => Head.ReasonPhrase = value; }

    public IHeaderDictionary Headers { get => Head.Headers; set => Head.Headers = value; }

    public bool HasStarted => Head.HasStarted;

    public Stream Stream => Body.Stream;

    public PipeWriter Writer => Body.Writer;

    public IResponseCookies Cookies =>
        Call?.Http.Response.Cookies ?? (_cookies ??= new ResponseCookiesFeature(features)).Cookies;

    Stream IHttpResponseFeature.Body { get => Stream; set => throw new NotSupportedException(); }

    private CapturedCall? Call => _isBypassed ? null : AmbientContext.CallInPlaceOfServer(exchange);

    private IHttpResponseFeature Head => Call?.Context.Response ?? InnerHead;

    private IHttpResponseBodyFeature Body => Call?.Context.Response ?? InnerBody;

    /// <summary>Runs code of a call that needs the server's response itself.</summary>
    public static T Bypass<T>(Func<T> code)
    {
        (var before, _isBypassed) = (_isBypassed, true);
        try
        {
            return code();
        }
        finally
        {
            _isBypassed = before;
        }
    }

    public void OnStarting(Func<object, Task> callback, object state) => Head.OnStarting(callback, state);

    // The request's services are disposed in this way, whoever first asks for them.
    public void OnCompleted(Func<object, Task> callback, object state) => InnerHead.OnCompleted(callback, state);

    public void DisableBuffering() => Body.DisableBuffering();

    public Task StartAsync(CancellationToken cancellationToken = default) => Body.StartAsync(cancellationToken);

    public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken = default) =>
        Body.SendFileAsync(path, offset, count, cancellationToken);

    public Task CompleteAsync() => Body.CompleteAsync();
}
