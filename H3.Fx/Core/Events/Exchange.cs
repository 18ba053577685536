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
    private HttpContext? _http;
    private ParsedRequest? _parsed;
    private bool _isAnswered;
    private volatile bool _isShared;

    public Exchange(HttpContext http, HostContext host)
    {
        // By the indexer and once: each property of HttpRequest would look the feature up again.
        var request = (IHttpRequestFeature)http.Features[typeof(IHttpRequestFeature)]!;
        (_http, RawQuery, Host) = (http, request.QueryString, host);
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

    /// <summary>Changes whenever a handler reaches for the request's services.</summary>
    public int ServiceUses { get; set; }

    /// <summary>Whether a read of the body has found the connection reset.</summary>
    public bool WasReset { get; set; }

    /// <summary>Whether the handlers have had their turn, and the response is on its way.</summary>
    public bool IsAnswered => Volatile.Read(ref _isAnswered);

    /// <summary>Whether the interpreter is waiting for its result, as it is not for a sub-request's or a copy's.</summary>
    public bool WillDeliver => Root == this && !IsDetached && !IsAnswered;

    public bool HasEnded => Root._http is null;

    public string Method { get; set; }

    public string Path { get; set; }

    /// <summary>The method as a body may name it. HEAD must give the length that GET would.</summary>
    public string MethodInText => Method == HttpMethods.Head ? HttpMethods.Get : Method;

    public bool IsPathMalformed { get; }

    public string RawQuery { get; }

    public ParsedRequest Parsed => LazyInitializer.EnsureInitialized(ref _parsed, static () => new());

    // Noted before the lock is taken, so that the end of a request that never took it need not take it either.
    private object Gate
    {
        get
        {
            // A sub-request shares what its root owns, and so its lock.
            var root = Root;
            root._isShared = true;
            return root;
        }
    }

    private Lifetime Life => LazyInitializer.EnsureInitialized(ref _lifetime, static () => new());

    /// <summary>Whether that is the server's context, and still serves this request.</summary>
    public bool IsOn(HttpContext http) => Root._http == http;

    /// <summary>Reads the request, unless it has ended. Neither change the context nor let it out.</summary>
    /// <param name="call">The context to read in place of the server's, if any.</param>
    /// <param name="state">What the function needs.</param>
    /// <param name="read">The function. It runs under the request's lock.</param>
    public T Read<TState, T>(CallContext? call, TState state, Func<HttpContext, TState, T> read)
    {
        lock (Gate)
        {
            return read(!HasEnded && _http is { } http ? call?.Http ?? http : throw Ended(), state);
        }
    }

    /// <summary>Runs a function under the request's lock, or gives the default if the request has ended.</summary>
    public T? TryRead<TState, T>(TState state, Func<TState, T> read)
    {
        lock (Gate)
        {
            return HasEnded ? default : read(state);
        }
    }

    /// <summary>The handlers have had their turn. From here on the response is the interpreter's alone.</summary>
    public void Answer()
    {
        Interlocked.Exchange(ref _isAnswered, true);
        AwaitReaders();
    }

    private void AwaitReaders()
    {
        if (_isShared)
        {
            lock (Gate)
            {
                // Whoever was still reading the context has now finished.
            }
        }
    }

    // Browsers choose this form by themselves, so it has to reach the same GET route as the other.
    private static bool IsWebSocketOverHttp2(HttpContext http) =>
        http.Features.Get<IHttpExtendedConnectFeature>() is { IsExtendedConnect: true, Protocol: "websocket" };

    private static ObjectDisposedException Ended() => new(
        nameof(Event), "The request has ended. Copy what you need out of the Event before the response is complete.");
}
