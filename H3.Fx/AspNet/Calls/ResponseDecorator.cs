using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>The head of another response, but for its status.</summary>
internal abstract class ResponseDecorator(IHttpResponseFeature inner) : IHttpResponseFeature
{
    public IHttpResponseFeature Inner => inner;

    public abstract int StatusCode { get; set; }

    public string? ReasonPhrase { get => inner.ReasonPhrase; set => inner.ReasonPhrase = value; }

    public IHeaderDictionary Headers { get => inner.Headers; set => inner.Headers = value; }

    public bool HasStarted => inner.HasStarted;

    [Obsolete("Use IHttpResponseBodyFeature.")]
    public Stream Body { get => inner.Body; set => inner.Body = value; }

    public void OnStarting(Func<object, Task> callback, object state) => inner.OnStarting(callback, state);

    public void OnCompleted(Func<object, Task> callback, object state) => inner.OnCompleted(callback, state);
}
