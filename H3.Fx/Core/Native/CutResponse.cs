using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// The head of a response that was cut after its status had been sent. An exception handler may swallow the news, and
/// a cache further out would then find a 200 and keep the body.
/// </summary>
internal sealed class CutResponse(IHttpResponseFeature sent, int status) : IHttpResponseFeature
{
    public IHttpResponseFeature Sent => sent;

    public int StatusCode { get => status; set => sent.StatusCode = value; }

    public string? ReasonPhrase { get => sent.ReasonPhrase; set => sent.ReasonPhrase = value; }

    public IHeaderDictionary Headers { get => sent.Headers; set => sent.Headers = value; }

    public bool HasStarted => sent.HasStarted;

    [Obsolete("Use IHttpResponseBodyFeature.")]
    public Stream Body { get => sent.Body; set => sent.Body = value; }

    public void OnStarting(Func<object, Task> callback, object state) => sent.OnStarting(callback, state);

    public void OnCompleted(Func<object, Task> callback, object state) => sent.OnCompleted(callback, state);
}
