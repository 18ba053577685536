using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// What all the events of one request share. It is their only way to the server's <see cref="HttpContext"/>, and it
/// closes that way when the request ends, because the server will reuse the context for another request.
/// </summary>
/// <remarks>It locks on itself: it is never exposed, and a lock object would add to every request.</remarks>
internal sealed partial class Exchange
{
    private readonly string _query;
    private HttpContext? _http;
    private Parsed? _parsed;
    private volatile bool _isShared;

    public Exchange(HttpContext http, HostContext host)
    {
        // By the indexer and once: each property of HttpRequest would look the feature up again.
        var request = (IHttpRequestFeature)http.Features[typeof(IHttpRequestFeature)]!;
        (_http, _query, Host) = (http, request.QueryString, host);
        Method = request.Method == HttpMethods.Connect && IsWebSocketOverHttp2(http) ? HttpMethods.Get : request.Method;
        var path = RequestPath.Canonical(request);
        IsPathMalformed = path is null;
        Path = path ?? HttpText.OneLine(request.Path);
    }

    public HostContext Host { get; }

    /// <summary>The client's own request, of which this may be a sub-request.</summary>
    public Exchange Root
    {
        get => _lifetime?.Root ?? this;
        init => Life.Root = value;
    }

    /// <summary>Whether the response is for this client alone.</summary>
    public bool IsPrivate { get; set; }

    /// <summary>Whether the handlers have had their turn, and the response is on its way.</summary>
    public bool IsAnswered { get; set; }

    public string Method { get; set; }

    public string Path { get; set; }

    /// <summary>The method as a body may name it. HEAD must give the length that GET would.</summary>
    public string MethodInText => Method == HttpMethods.Head ? HttpMethods.Get : Method;

    public bool IsPathMalformed { get; }

    public Fields Query => Cache.Query ??= UrlEncoded.Parse(_query.StartsWith('?') ? _query[1..] : _query);

    public Fields Cookies => Cache.Cookies ??= CookieHeader.Parse(Read(static http => http.Request.Headers.Cookie));

    public string RawQuery => _query;

    public Uri Url => Cache.Url ??= Read(this, static (http, self) => RequestPath.Url(http, self.Path, self._query));

    public Upload Upload =>
        Cache.Upload ?? Interlocked.CompareExchange(ref Cache.Upload, new(this), null) ?? Cache.Upload!;

    // Noted before the lock is taken, so that the end of a request that never took it need not take it either.
    private object Gate
    {
        get
        {
            _isShared = true;
            return this;
        }
    }

    private Lifetime Life => LazyInitializer.EnsureInitialized(ref _lifetime, static () => new());

    private Parsed Cache => LazyInitializer.EnsureInitialized(ref _parsed, static () => new());

    public T Read<T>(Func<HttpContext, T> read) => Read(read, static (http, read) => read(http));

    public T Read<TState, T>(TState state, Func<HttpContext, TState, T> read)
    {
        lock (Gate)
        {
            return read(_http ?? throw Ended(), state);
        }
    }

    /// <summary>Gives ASP.NET Core code the body again, if it has been read into memory.</summary>
    public async ValueTask RewindBodyAsync(HttpContext http)
    {
        if (_parsed?.Upload?.Buffered is { } buffered)
        {
            http.Request.Body = new MemoryStream((await buffered).ToArray(), writable: false);
        }
    }

    // Browsers choose this form by themselves, so it has to reach the same GET route as the other.
    private static bool IsWebSocketOverHttp2(HttpContext http) =>
        http.Features.Get<IHttpExtendedConnectFeature>() is { IsExtendedConnect: true, Protocol: "websocket" };

    private static ObjectDisposedException Ended() => new(
        nameof(Event), "The request has ended. Copy what you need out of the Event before the response is complete.");

    private sealed class Parsed
    {
        public Fields? Query;
        public Fields? Cookies;
        public Uri? Url;
        public Upload? Upload;
    }
}
