using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Security.Claims;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// A read-only view of one request, parsed lazily. Once the request has ended, what the server owns (headers, body,
/// services, user, address) throws <see cref="ObjectDisposedException"/>; it never shows another request's data.
/// </summary>
public sealed partial class Event
{
    private static readonly EventKey<CancellationToken> AbortedKey = new();
    private static readonly EventKey<ClaimsPrincipal?> UserKey = new();

    private readonly Local? _locals;

    internal Event(Exchange exchange) : this(exchange, null, RouteParams.Empty) { }

    internal Event(Exchange exchange, Endpoint? endpoint, RouteParams parameters) =>
        (Exchange, Endpoint, Params) = (exchange, endpoint, parameters);

    private Event(Exchange exchange, Endpoint? endpoint, RouteParams parameters, Local? locals, ICallScope? scope)
        : this(exchange, endpoint, parameters) => (_locals, Scope) = (locals, scope);

    /// <summary>The request's method, such as GET.</summary>
    public string Method => Exchange.Method;

    /// <summary>
    /// The path as the router sees it: dot segments resolved, and everything decoded except slashes within a
    /// segment, percent signs and control characters. Equivalent spellings give the same text.
    /// </summary>
    public string Path => Exchange.Path;

    /// <summary>
    /// <see cref="Path"/> and the query, escaped just as the client sent them, for passing the request on.
    /// </summary>
    public string RawPathAndQuery => Read(Path, RequestPath.AsSent) + RawQuery;

    /// <summary>
    /// The prefix under which the client reached the app, escaped as in a URL, or an empty text. Put it before the
    /// paths in your own links and redirects.
    /// </summary>
    public string PathBase => Read(static http => http.Request.PathBase.ToUriComponent());

    /// <summary>The whole URL that the client asked for.</summary>
    public Uri Url => Parsed.Url ??= Read(this, static (http, e) => RequestPath.Url(http, e.Path, e.RawQuery));

    /// <summary>The values that the route's pattern captured, decoded.</summary>
    public RouteParams Params { get; }

    /// <summary>The route that matched, with its metadata; null if none did.</summary>
    public RouteInfo? Route
    {
        get
        {
            if (Endpoint is null)
            {
                MetadataReads.Note(null, typeof(object));
            }

            return Endpoint?.Route;
        }
    }

    /// <summary>The query string's fields.</summary>
    public Fields Query => Parsed.Query ??= UrlEncoded.Parse(RawQuery is ['?', .. var fields] ? fields : RawQuery);

    /// <summary>The request's headers.</summary>
    public RequestHeaders Headers => new(this);

    /// <summary>The request's cookies.</summary>
    public Fields Cookies => Parsed.Cookies ??= CookieHeader.Parse(Read(static http => http.Request.Headers.Cookie));

    /// <summary>
    /// The id of the last server-sent event that a reconnecting client saw, or null. A new EventSource cannot set
    /// the header, so the query field <c>lastEventId</c> stands in for it.
    /// </summary>
    public string? LastEventId => (Headers["Last-Event-ID"] ?? Query["lastEventId"]) is [_, ..] id ? id : null;

    /// <summary>
    /// Cancelled when the work is no longer wanted: the client left, time ran out or the response ended.
    /// </summary>
    public CancellationToken Aborted => TryGet(AbortedKey, out var token) ? token : Exchange.Cancellation.Token;

    /// <summary>The request's service scope. It lives until a streamed body has ended.</summary>
    public IServiceProvider Services
    {
        get
        {
            Exchange.Root.ServiceUses++;
            return ServiceOverrides.Real(Read(static http => http.RequestServices)) ?? Exchange.Host.Services;
        }
    }

    /// <summary>The user that middleware attached, or else the one that ASP.NET Core authentication found.</summary>
    public ClaimsPrincipal User => TryGet(UserKey, out var user) && user is not null
        ? user
        : Read(static http => http.User);

    /// <summary>"http" or "https": how the client connected, here or to a trusted proxy.</summary>
    public string Scheme => Url.Scheme;

    /// <summary>The host that the client asked for, with its port unless that is the scheme's own.</summary>
    public string Host => Url.Authority;

    /// <summary>The client's address: the connection's other end, or what a trusted proxy reports.</summary>
    public IPAddress? ClientAddress => Read(static http => http.Connection.RemoteIpAddress) switch
    {
        { IsIPv4MappedToIPv6: true } mapped => mapped.MapToIPv4(),
        var address => address,
    };

    /// <summary>The settings in force for this route.</summary>
    public H3Options Options => Endpoint?.OptionsFrom(Exchange.Host.Options) ?? Exchange.Host.Options;

    /// <summary>The app's clock.</summary>
    public TimeProvider Time => Exchange.Host.Time;

    /// <summary>Whether anything has called <see cref="KeepPrivate"/> for this request so far.</summary>
    public bool IsPrivate => Exchange.Root.IsPrivate;

    /// <summary>Whether the app has made this request to itself, with <c>CallAsync</c>.</summary>
    public bool IsSubRequest => Exchange.Root != Exchange;

    internal Exchange Exchange { get; }

    internal Endpoint? Endpoint { get; }

    /// <summary>The ASP.NET Core call that it is within. It shows the request as that call's context has it.</summary>
    internal ICallScope? Scope { get; }

    /// <summary>Whether middleware has attached a user.</summary>
    internal bool HasOwnUser => TryGet(UserKey, out _);

    /// <summary>All that middleware has attached.</summary>
    internal IEnumerable<object?> LocalValues
    {
        get
        {
            for (var local = _locals; local is not null; local = local.Outer)
            {
                yield return local.Value;
            }
        }
    }

    private string RawQuery => Scope is null ? Exchange.RawQuery : Scope.Http.Request.QueryString.Value ?? "";

    private ParsedRequest Parsed => Scope?.Parsed ?? Exchange.Parsed;

    /// <summary>A new event that also carries a value, for the handlers further in.</summary>
    public Event With<T>(EventKey<T> key, T value) =>
        new(Exchange, Endpoint, Params, new(key, value, _locals), Scope);

    /// <summary>A new event with another <see cref="User"/>.</summary>
    public Event WithUser(ClaimsPrincipal user)
    {
        if (user is not null && Users.ExpiryOf(user) is { } expires)
        {
            ReportCredentialExpiry(expires);
        }

        return With(UserKey, user);
    }

    /// <summary>A new event whose request has another value for a header, for the handlers further in.</summary>
    /// <exception cref="ArgumentException">The URL, the cookies or the body go by that header.</exception>
    public Event WithHeader(string name, string value) =>
        Headers.Change(name, HttpText.HeaderValue(value ?? throw new ArgumentNullException(nameof(value))));

    /// <summary>A new event whose request lacks a header, for the handlers further in.</summary>
    /// <exception cref="ArgumentException">The URL, the cookies or the body go by that header.</exception>
    public Event WithoutHeader(string name) => Headers.Change(name, null);

    /// <summary>The value that middleware further out attached.</summary>
    /// <exception cref="KeyNotFoundException">Nothing attached one.</exception>
    public T Get<T>(EventKey<T> key) => TryGet(key, out var value)
        ? value
        : throw new KeyNotFoundException($"The event carries no '{key}'. Is its middleware in use on this route?");

    /// <summary>Looks for a value that middleware further out attached.</summary>
    public bool TryGet<T>(EventKey<T> key, [MaybeNullWhen(false)] out T value)
    {
        var local = _locals;
        while (local is not null && local.Key != key)
        {
            local = local.Outer;
        }

        value = local is null ? default : (T)local.Value!;
        return local is not null;
    }

    /// <summary>Ties a resource to the request. It is disposed after the response, last owned first.</summary>
    public T Own<T>(T resource) where T : IDisposable
    {
        Exchange.Cleanup.Own(resource);
        return resource;
    }

    /// <summary>
    /// Says that something about one user has been read. Whatever is sent in the end, even an error in the result's
    /// place, is then <c>Cache-Control: private</c>, and no cache in the process stores it.
    /// </summary>
    public void KeepPrivate() => Exchange.Root.IsPrivate = true;

    /// <summary>
    /// Says when a credential that the request was let in with expires, so that <c>Middleware.Reauthorize</c> ends its
    /// stream by then. The earliest time counts.
    /// </summary>
    public void ReportCredentialExpiry(DateTimeOffset expires) => Exchange.Access.ReportExpiry(expires);

    /// <summary>Whether the method is one of these. HEAD counts as GET.</summary>
    public bool IsMethod(params ReadOnlySpan<string> methods) =>
        methods.Contains(Method, StringComparer.OrdinalIgnoreCase)
        || (HttpMethods.IsHead(Method) && methods.Contains(HttpMethods.Get, StringComparer.OrdinalIgnoreCase));

    /// <summary>Throws a 405 with an Allow header unless the method is one of these. HEAD counts as GET.</summary>
    public void RequireMethod(params ReadOnlySpan<string> methods)
    {
        if (!IsMethod(methods))
        {
            throw new HttpException(MethodNotAllowed(methods.ToArray()));
        }
    }

    /// <summary>The method and path.</summary>
    public override string ToString() => $"{Method} {Path}";

    internal Event WithRoute(Endpoint? endpoint, RouteParams parameters) =>
        new(Exchange, endpoint, parameters, _locals, Scope);

    /// <summary>The event for code within a call, whose context began as this one is, and has the last word.</summary>
    internal Event Within(ICallScope call) => new Event(
        Exchange, Endpoint, Params, HasOwnUser ? new(UserKey, null, _locals) : _locals, call).Headers.Unchanged();

    /// <inheritdoc cref="Exchange.Read"/>
    internal T Read<T>(Func<HttpContext, T> read) => Read(read, static (http, read) => read(http));

    /// <inheritdoc cref="Exchange.Read"/>
    internal T Read<TState, T>(TState state, Func<HttpContext, TState, T> read) =>
        Exchange.Read(Scope, state, read);

    /// <summary>This event's route and values on another request, which is cancelled by itself.</summary>
    internal Event On(Exchange other) =>
        new Event(other, Endpoint, Params, _locals, null).WithAborted(other.Cancellation.Token);

    internal bool IsSameOrigin(Uri other) =>
        Uri.Compare(other, Url, UriComponents.SchemeAndServer, UriFormat.UriEscaped, StringComparison.OrdinalIgnoreCase)
            == 0;

    internal Event WithAborted(CancellationToken token) => With(AbortedKey, token);

    internal Result MethodNotAllowed(IEnumerable<string> allowed) =>
        Result.Error(405, $"{Exchange.MethodInText} is not allowed here.")
            .WithHeader(HeaderNames.Allow, string.Join(", ", MethodSet.Allowing(allowed)));

    private sealed record Local(object Key, object? Value, Local? Outer);
}

/// <summary>Lets <see cref="Event.Own"/> take resources that can only be disposed asynchronously.</summary>
public static class EventExtensions
{
    /// <inheritdoc cref="Event.Own"/>
    public static T Own<T>(this Event e, T resource) where T : IAsyncDisposable
    {
        e.Exchange.Cleanup.Own(resource);
        return resource;
    }
}
