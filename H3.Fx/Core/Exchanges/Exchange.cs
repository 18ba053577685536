using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// What all the events of one request share. It is their only way to the server's <see cref="HttpContext"/>, and it
/// closes that way when the request ends, because the server will reuse the context for another request. Each other
/// job has a class of its own, made on first use so that a plain request does not pay for it.
/// </summary>
/// <remarks>It locks on itself: it is never exposed, and a lock object would add to every request.</remarks>
internal sealed partial class Exchange
{
    public RouteState Route;

    private readonly Exchange? _root;
    private HttpContext? _http;
    private Parts? _parts;
    private bool _isAnswered;
    private volatile bool _isShared;

    public Exchange(HttpContext http, HostContext host, Exchange? root = null)
    {
        // By the indexer and once: each property of HttpRequest would look the feature up again.
        var request = (IHttpRequestFeature)http.Features[typeof(IHttpRequestFeature)]!;
        (_http, RawQuery, Host, _root) = (http, request.QueryString, host, root);
        Method = request.Method == HttpMethods.Connect && IsWebSocketOverHttp2(http) ? HttpMethods.Get : request.Method;
        var path = RequestPath.Canonical(request);
        IsPathMalformed = path is null;
        Path = path ?? HttpText.OneLine(request.Path);
    }

    public HostContext Host { get; }

    /// <summary>The client's own request, of which this may be a sub-request.</summary>
    public Exchange Root => _root ?? this;

    /// <summary>The execution context in which the request began.</summary>
    public ExecutionContext? Context { get; } = ExecutionContext.Capture();

    public string Method { get; set; }

    public string Path { get; set; }

    /// <summary>The method as a body may name it. HEAD must give the length that GET would.</summary>
    public string MethodInText => Method == HttpMethods.Head ? HttpMethods.Get : Method;

    public bool IsPathMalformed { get; }

    public string RawQuery { get; }

    public H3Options Options => Route.Endpoint?.OptionsFrom(Host.Options) ?? Host.Options;

    /// <summary>Whether no server began it, so that its handlers may be called in any request's context.</summary>
    public bool IsDetached { get; init; }

    /// <summary>Whether the response is for this client alone.</summary>
    public bool IsPrivate { get; set; }

    /// <summary>Changes whenever a handler reaches for the request's services.</summary>
    public int ServiceUses { get; set; }

    /// <summary>Whether a read of the body has found the connection reset.</summary>
    public bool WasReset { get; set; }

    /// <summary>Whether the handlers have had their turn, and the response is on its way.</summary>
    public bool IsAnswered => Volatile.Read(ref _isAnswered);

    /// <summary>Whether the interpreter is waiting for its result, as it is not for a sub-request or a copy.</summary>
    public bool WillDeliver => Root == this && !IsDetached && !IsAnswered;

    public bool HasEnded => Root._http is null;

    public ParsedRequest Parsed => Ensure(ref Lazy.Parsed, static _ => new());

    public RequestCancellation Cancellation => Ensure(ref Lazy.Cancellation, static self => new(self));

    public RequestCleanup Cleanup => Root.Ensure(ref Root.Lazy.Cleanup, static root => new(root));

    public RequestFailures Failures => Ensure(ref Lazy.Failures, static self => new(self));

    public RequestAccess Access => Root.Ensure(ref Root.Lazy.Access, static _ => new());

    /// <summary>What ends the response early, once it is being sent.</summary>
    public Cutoff? Cutoff => Root._parts?.Access?.Cutoff;

    public bool IsCleaningUp => _parts?.Cleanup is { IsPending: true };

    public bool HasObserversOrFailures => _parts?.Failures?.Last is not null || !Route.Observers.IsEmpty;

    /// <summary>The request's lock, which its sub-requests share.</summary>
    public object Gate
    {
        get
        {
            // Noted first, so that the end of a request that never took the lock need not take it either.
            Root._isShared = true;
            return Root;
        }
    }

    private Parts Lazy => Ensure(ref _parts, static _ => new());

    /// <summary>Whether that is the server's context, and still serves this request.</summary>
    public bool IsOn(HttpContext http) => Root._http == http;

    /// <summary>Reads the request, unless it has ended. Neither change the context nor let it out.</summary>
    /// <param name="scope">The context to read in place of the server's, if any.</param>
    /// <param name="state">What the function needs.</param>
    /// <param name="read">The function. It runs under the request's lock.</param>
    public T Read<TState, T>(ICallScope? scope, TState state, Func<HttpContext, TState, T> read)
    {
        lock (Gate)
        {
            return read(!HasEnded && _http is { } http ? scope?.Http ?? http : throw Ended(), state);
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

    /// <summary>Ends a request that no server began, such as a copy.</summary>
    public async Task DismissAsync()
    {
        await DeclineAsync();
        await (_parts?.Calls?.CompleteAsync() ?? Task.CompletedTask);
    }

    /// <summary>Ends the app's part in a request whose response is not sent from here.</summary>
    public async Task DeclineAsync()
    {
        await (_parts?.Calls?.DismissAsync() ?? Task.CompletedTask);
        _parts?.Cancellation?.CancelInBackground();
        await Cleanup.WaitAsync();
        _parts?.Failures?.Take().ForEach(Failures.Log);
        await EndAsync();
    }

    /// <summary>Lets go of the server's context, cancels what still runs and disposes what the request owns.</summary>
    public Task EndAsync()
    {
        Interlocked.Exchange(ref _http, null);
        AwaitReaders();
        _parts?.Calls?.Close();
        _parts?.Cancellation?.End();
        return _parts?.Cleanup?.DisposeOwnedAsync() ?? Task.CompletedTask;
    }

    // Browsers choose this form by themselves, so it has to reach the same GET route as the other.
    private static bool IsWebSocketOverHttp2(HttpContext http) =>
        http.Features.Get<IHttpExtendedConnectFeature>() is { IsExtendedConnect: true, Protocol: "websocket" };

    private static ObjectDisposedException Ended() => new(
        nameof(Event), "The request has ended. Copy what you need out of the Event before the response is complete.");

    private T Ensure<T>(ref T? part, Func<Exchange, T> make) where T : class =>
        part ?? Interlocked.CompareExchange(ref part, make(this), null) ?? part!;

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

    private sealed class Parts
    {
        public ParsedRequest? Parsed;
        public RequestCancellation? Cancellation;
        public RequestCleanup? Cleanup;
        public RequestFailures? Failures;
        public RequestAccess? Access;
        public ICallRegistry? Calls;
    }
}
