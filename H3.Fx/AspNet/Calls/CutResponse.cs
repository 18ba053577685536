using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// The head of a response that was cut after its status had been sent. An exception handler may swallow the error, and
/// a cache further out would then find a 200 and keep the body.
/// </summary>
internal sealed class CutResponse(IHttpResponseFeature sent, int status) : ResponseDecorator(sent)
{
    public override int StatusCode { get => status; set => Inner.StatusCode = value; }
}
