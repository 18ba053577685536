using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Features.Authentication;
using Microsoft.AspNetCore.Http.Metadata;

namespace H3.Fx;

/// <summary>
/// The <see cref="HttpContext"/> of one call, over the request's data. Nothing that is done to it reaches the context
/// around it until the interpreter says so, and nothing at all once the request has ended.
/// </summary>
internal sealed class CallContext
{
    private readonly Event _event;
    private readonly CallFeatures _features;
    private readonly CallRequestBody _body;
    private readonly ClaimsPrincipal _firstUser;
    private readonly IFormFeature? _firstForm;
    private readonly IHttpResponseTrailersFeature? _trailers;
    private ClaimsPrincipal? _user;
    private bool _counts;
    private KeyValuePair<object, object?>[] _items = [];

    /// <summary>Call it under the request's lock.</summary>
    public CallContext(HttpContext outer, Event e, CapturedCall call)
    {
        (_event, _firstUser, _features) = (e, e.User, new(outer, e.Exchange));
        (_firstForm, _body) = (_features.Get<IFormFeature>(), new(e) { MaxRequestBodySize = LimitOf(outer, e) });
        _trailers = _features.Get<IHttpResponseTrailersFeature>();

        // Once the response is on its way, its headers are the interpreter's alone.
        Response = new(e.Exchange.IsAnswered ? [] : CallFeatures.CopyOf(outer.Response.Headers), call.OnStarted);
        _features.Set<IHttpResponseFeature>(Response);
        _features.Set<IHttpResponseBodyFeature>(Response);
        _features.Set<IHttpRequestLifetimeFeature>(call);
        _features.Set<INativeCall>(call);
        _features.Set<IHttpMaxRequestBodySizeFeature>(_body);

        var user = new CallUser(_firstUser, outer.Features.Get<IAuthenticateResultFeature>()?.AuthenticateResult);
        _features.Set<IHttpAuthenticationFeature>(user);
        _features.Set<IAuthenticateResultFeature>(user);
        _features.Set<IServiceProvidersFeature>(
            new ServiceProvidersFeature { RequestServices = CallAuthentication.Over(e.Services, e.Exchange, call) });

        var upgrade = new CallUpgrade(call, outer.Features);
        _features.Copy<IHttpUpgradeFeature>(_ => upgrade);
        _features.Copy<IHttpExtendedConnectFeature>(_ => upgrade);
        _features.Copy<IHttpWebSocketFeature>(_ => upgrade);
        _features.Copy<ITrackingConsentFeature>(consent => new CallCookies(call, outer, consent));
        _features.Copy<IResponseCookiesFeature>(_ => _features.Get<ITrackingConsentFeature>() as CallCookies);

        Http = new DefaultHttpContext(_features) { FormOptions = (outer as DefaultHttpContext)?.FormOptions! };
        Http.Request.Body = _body;
    }

    public HttpContext Http { get; }

    public CapturedResponse Response { get; }

    /// <summary>What the handlers further in have parsed of the request as this context has it.</summary>
    public ParsedRequest Parsed => field ??= new();

    /// <summary>The body for those handlers: the event's own, unless the call has read or wrapped it.</summary>
    public Upload Upload => _body.IsReadOnly || Http.Request.Body != _body
        || _features.Get<IFormFeature>() != _firstForm
        ? Parsed.UploadOf(_event.Exchange, this)
        : _event.Upload;

    /// <summary>Notes the user and the items, as the code has left them with its answer.</summary>
    public void NoteEffects()
    {
        (_user, _items) = (Http.User == _firstUser ? null : Http.User, [.. Http.Items]);

        // A cache further out does not see this context's user.
        if (_user?.Identities.Any(identity => identity.IsAuthenticated) is true)
        {
            _event.KeepPrivate();
        }
    }

    /// <summary>
    /// Gives what was noted to a context further out, since this call's answer is the one that counts.
    /// </summary>
    public void ApplyEffects(HttpContext outer)
    {
        _counts = true;
        if (_user is not null && outer.User != _user)
        {
            outer.User = _user;
        }

        foreach (var (key, value) in _items)
        {
            outer.Items[key] = value;
        }
    }

    /// <summary>The same for its trailers, once the body is whole.</summary>
    public void ApplyTrailers(HttpContext outer)
    {
        foreach (var (name, value) in _counts ? _trailers?.Trailers.ToList() ?? [] : [])
        {
            outer.Response.AppendTrailer(name, value);
        }
    }

    /// <summary>From here on its response is that of another context, whose items it shares.</summary>
    public void ForwardTo(HttpContext outer)
    {
        Http.Items = outer.Items;
        _body.StopKeeping();
        _features.Forward();
        Response.ForwardTo(outer.Features);
    }

    public void Close()
    {
        _features.Close();
        Response.Detach();
    }

    private static long? LimitOf(HttpContext outer, Event e) =>
        e.Route?.GetMetadata<IRequestSizeLimitMetadata>() is not null
            ? e.Options.MaxStreamedBodyBytes
            : outer.Features.Get<IHttpMaxRequestBodySizeFeature>()?.MaxRequestBodySize;
}
