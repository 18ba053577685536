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
    private readonly CapturedCall _call;
    private readonly CallFeatures _features;
    private readonly CallRequestBody _body;
    private readonly Stream _firstBody;
    private readonly CallUser _callUser;
    private readonly IFormFeature? _firstForm;
    private readonly IHttpResponseTrailersFeature? _trailers;
    private ClaimsPrincipal? _user;
    private HttpContext? _outer;
    private KeyValuePair<object, object?>[] _items = [];
    private string[] _removedHeaders = [];

    /// <summary>Call it under the request's lock.</summary>
    public CallContext(HttpContext outer, Event e, CapturedCall call)
    {
        (_event, _call, _features) = (e, call, new(outer, e.Exchange));
        (_firstForm, _body) = (_features.Get<IFormFeature>(), new(e, LimitOf(outer, e)));
        _trailers = _features.Get<IHttpResponseTrailersFeature>();

        // Once the response is on its way, its headers are the interpreter's alone.
        Response = new(e.Exchange.IsAnswered ? [] : Copies.Of(outer.Response.Headers), call.OnStarted);
        _features.Set<IHttpResponseFeature>(Response);
        _features.Set<IHttpResponseBodyFeature>(Response);
        _features.Set<IHttpRequestLifetimeFeature>(call);
        _features.Set<INativeCall>(call);
        _features.Set(e.Within(call));
        _features.Set<IHttpMaxRequestBodySizeFeature>(_body);

        _callUser = new(e.User, outer.Features.Get<IAuthenticateResultFeature>()?.AuthenticateResult);
        _features.Set<IHttpAuthenticationFeature>(_callUser);
        _features.Set<IAuthenticateResultFeature>(_callUser);
        _features.Set<IServiceProvidersFeature>(
            new ServiceProvidersFeature { RequestServices = CallAuthentication.Over(e.Services, e.Exchange, call) });

        var upgrade = new CallUpgrade(call, outer.Features);
        _features.Copy<IHttpUpgradeFeature>(_ => upgrade);
        _features.Copy<IHttpExtendedConnectFeature>(_ => upgrade);
        _features.Copy<IHttpWebSocketFeature>(_ => upgrade);
        _features.Copy<ITrackingConsentFeature>(consent => new CallCookies(call, outer, consent));
        _features.Copy<IResponseCookiesFeature>(_ => _features.Get<ITrackingConsentFeature>() as CallCookies);

        Http = new DefaultHttpContext(_features) { FormOptions = (outer as DefaultHttpContext)?.FormOptions! };
        e.Headers.CopyChangesTo(Http.Request.Headers);
        Http.Request.Body = _body;
        _features.Set<IRequestBodyPipeFeature>(new CallRequestBody.Pipe(Http, _body));
        if (outer.Request.Body.CanSeek && e.Exchange.Root == e.Exchange)
        {
            Http.Request.EnableBuffering();
        }

        _firstBody = Http.Request.Body;
        _features.MarkAsGiven();
    }

    public HttpContext Http { get; }

    /// <summary>Whether its answer is the one that is sent.</summary>
    public bool Counts => _outer is not null;

    public CapturedResponse Response { get; }

    /// <summary>What the handlers further in have parsed of the request as this context has it.</summary>
    public ParsedRequest Parsed => field ??= new();

    /// <summary>Their body: the event's own, unless the call has read, wrapped or limited it.</summary>
    public Upload Upload => _body.IsReadOnly || _body.HasOwnLimit || Http.Request.Body != _firstBody
        || _features.Get<IFormFeature>() != _firstForm
        ? Parsed.UploadOf(_event.Exchange, _call)
        : _event.Upload;

    public bool HasOwnLimit => _body.HasOwnLimit;

    /// <summary>Whether the code has replaced or changed the user.</summary>
    public bool HasOwnUser => !_callUser.IsFirst(Http.User);

    /// <summary>Notes the user, the items and the headers that are gone, as the code has left them.</summary>
    public void NoteEffects()
    {
        (_user, _items, _removedHeaders) = (HasOwnUser ? Http.User : null, [.. Http.Items], Response.Removed);

        // A cache further out does not see this context's user.
        if (_user is not null && Users.IsSignedIn(_user))
        {
            _event.KeepPrivate();
        }
    }

    /// <summary>This call's answer is the one that is sent, so what it did counts for the contexts around it.</summary>
    public void Commit(List<HttpContext> outer)
    {
        _outer = outer[^1];
        outer.ForEach(ApplyEffects);
    }

    /// <summary>Gives what was noted to a context further out.</summary>
    public void ApplyEffects(HttpContext outer)
    {
        if (_user is not null && outer.User != _user)
        {
            outer.User = _user;
        }

        foreach (var (key, value) in _items)
        {
            outer.Items[key] = value;
        }

        foreach (var name in _removedHeaders.Where(_ => !outer.Response.HasStarted))
        {
            outer.Response.Headers.Remove(name);
        }
    }

    /// <summary>If it counts, gives the code further out the user and features that it has returned with.</summary>
    public void HandBack()
    {
        if (_outer is null)
        {
            return;
        }

        if (HasOwnUser && _outer.User != Http.User)
        {
            _outer.User = Http.User;
        }

        foreach (var (key, feature) in _features.Added)
        {
            _outer.Features[key] = feature;
        }
    }

    /// <summary>Gives its trailers likewise, once the body is whole.</summary>
    public void ApplyTrailers(HttpContext outer)
    {
        foreach (var (name, value) in Counts ? _trailers?.Trailers.ToList() ?? [] : [])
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
        e.Endpoint?.Route.GetMetadata<IRequestSizeLimitMetadata>() is not null
            ? e.Options.MaxStreamedBodyBytes
            : outer.Features.Get<IHttpMaxRequestBodySizeFeature>()?.MaxRequestBodySize;
}
