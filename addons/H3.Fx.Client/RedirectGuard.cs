using System.Net.Http.Headers;

namespace H3.Fx.Client;

/// <summary>
/// Stops a request before it is written, if it would take a secret to another origin or has lost its token on the way.
/// </summary>
/// <remarks>
/// A handler follows a redirect by resending the same message to the new URL, with every header but Authorization, and
/// no per-request setting prevents that. But it formats all headers again before it writes any. So this class is a
/// header value that inspects its request whenever it is formatted, and throws if the request must not be sent.
/// </remarks>
internal sealed class RedirectGuard(RequestTemplate target, Hop hop, HttpRequestMessage request, bool stopsAll)
    : NameValueHeaderValue("h3fx")
{
    private static readonly AsyncLocal<Snapshot?> Enclosing = new();

    private readonly Uri _originalUrl = request.RequestUri!;
    private readonly HttpMethod _method = request.Method;
    private Snapshot? _first;
    private Snapshot? _last;
    private bool _isWatching;

    public bool HasStopped { get; private set; }

    /// <summary>Where the handler's redirects have led, or null if it followed none.</summary>
    public Hop? Redirect { get; private set; }

    public async Task SendAsync(Connection connection)
    {
        // A header on the request hides the client's default one.
        if (!request.Headers.NonValidated.Contains("Pragma")
            && target.Client.DefaultRequestHeaders.NonValidated.TryGetValues("Pragma", out var defaults))
        {
            request.Headers.TryAddWithoutValidation("Pragma", defaults);
        }

        // A browser follows redirects invisibly, and the extra header would trigger a CORS preflight.
        if (!OperatingSystem.IsBrowser())
        {
            request.Headers.Pragma.Add(this);
        }

        _isWatching = true;
        await connection.SendAsync(target.Client, request).ConfigureAwait(false);
        _isWatching = false;

        // Headers are never formatted for an unreachable host, so a redirect to one has not been seen yet.
        Redirect = HasStopped ? Redirect : FindRedirect();
    }

    public override string ToString()
    {
        if (!_isWatching)
        {
            return Name;
        }

        // Looking at the headers formats this one again.
        _isWatching = false;
        HasStopped = HasStopped || MustStop(TakeSnapshot());
        _isWatching = true;
        return HasStopped ? throw new StoppedException() : Name;
    }

    private Snapshot TakeSnapshot()
    {
        var token = request.Headers.NonValidated.TryGetValues("Authorization", out var value) ? value.ToString() : null;
        var now = new Snapshot(request.RequestUri!, token);
        if (_last is null || (Redirect is null && !IsRedirect(_last, now)))
        {
            _first = now;
        }

        Enclosing.Value = _last = now;
        Redirect = FindRedirect();
        return now;
    }

    // Handlers such as service discovery also change URLs. So it is not a redirect if the last snapshot was taken by a
    // logger, which unlike a write is still on this call stack, or if a retry takes the same token to another node.
    private bool IsRedirect(Snapshot last, Snapshot now) =>
        !ReferenceEquals(now.Url, last.Url) && !ReferenceEquals(now.Url, _originalUrl)
        && !ReferenceEquals(Enclosing.Value, last)
        && (now.Token is null
            || (now.Token, now.Url.PathAndQuery, request.Method) != (last.Token, last.Url.PathAndQuery, _method));

    private Hop? FindRedirect()
    {
        var (url, first) = (request.RequestUri!, _first?.Url ?? _originalUrl);
        if (ReferenceEquals(url, _originalUrl))
        {
            // A handler may put the given URL back when it is done.
            return Redirect;
        }

        // An origin that a handler has rewritten still counts as the hop's origin.
        return ReferenceEquals(url, first) ? null : new(
            url.IsSameOrigin(first) ? new(hop.Url.GetLeftPart(UriPartial.Authority) + url.PathAndQuery) : url,
            hop.IsOriginal && request.Method == _method);
    }

    private bool MustStop(Snapshot now) => Redirect switch
    {
        not null when stopsAll => true,
        { Url: var url } when !url.IsSameOrigin(hop.Url) =>
            url.IsSameOrigin(target.Url) || request.Headers.SensitiveNames().Any(),
        not null when now.Token is null && _first!.Token is not null => true,
        _ => !target.IsTrustedOrigin(hop.Url) && request.Headers.SensitiveNames().Any(),
    };

    private sealed record Snapshot(Uri Url, string? Token);

    /// <summary>Not an HttpRequestException, which a resilience handler would retry.</summary>
    internal sealed class StoppedException()
        : Exception("The request was held back, to keep its headers at their origin.");
}
