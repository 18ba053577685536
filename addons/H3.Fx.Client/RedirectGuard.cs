using System.Net.Http.Headers;

namespace H3.Fx.Client;

/// <summary>
/// Stops a request before it is written, if it would take a secret to another origin or has lost its token on the way.
/// </summary>
/// <remarks>
/// A handler follows a redirect by sending the same message to the new URL, with every header but Authorization, and a
/// request has no setting to prevent that. But the handler formats all headers anew before it writes any. So this is a
/// header's value, which looks at its request whenever it is formatted, and throws if that must not go out.
/// </remarks>
internal sealed class RedirectGuard(Target target, Hop hop, HttpRequestMessage request, bool stopsAll)
    : NameValueHeaderValue("h3fx")
{
    private static readonly AsyncLocal<Sighting?> Enclosing = new();

    private readonly Uri _given = request.RequestUri!;
    private readonly HttpMethod _method = request.Method;
    private Sighting? _first;
    private Sighting? _last;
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

        // A browser follows redirects out of sight, and would ask CORS for leave to send the header.
        if (!OperatingSystem.IsBrowser())
        {
            request.Headers.Pragma.Add(this);
        }

        _isWatching = true;
        await connection.SendAsync(target.Client, request).ConfigureAwait(false);
        _isWatching = false;

        // Nothing is written to a place that cannot be reached, so it has not been seen yet.
        Redirect = HasStopped ? Redirect : Locate();
    }

    public override string ToString()
    {
        if (!_isWatching)
        {
            return Name;
        }

        // Looking at the headers formats this one again.
        _isWatching = false;
        HasStopped = HasStopped || MustStop(Look());
        _isWatching = true;
        return HasStopped ? throw new StoppedException() : Name;
    }

    private Sighting Look()
    {
        var token = request.Headers.NonValidated.TryGetValues("Authorization", out var value) ? value.ToString() : null;
        var now = new Sighting(request.RequestUri!, token);
        if (_last is null || (Redirect is null && !IsRedirect(_last, now)))
        {
            _first = now;
        }

        Enclosing.Value = _last = now;
        Redirect = Locate();
        return now;
    }

    // Handlers change URLs too, as service discovery does. So it is no redirect if the last look was a logger's, which
    // is further up this call whereas a write has returned, or if a retry takes the same token to another node.
    private bool IsRedirect(Sighting last, Sighting now) =>
        !ReferenceEquals(now.Url, last.Url) && !ReferenceEquals(now.Url, _given)
        && !ReferenceEquals(Enclosing.Value, last)
        && (now.Token is null
            || (now.Token, now.Url.PathAndQuery, request.Method) != (last.Token, last.Url.PathAndQuery, _method));

    private Hop? Locate()
    {
        var (url, first) = (request.RequestUri!, _first?.Url ?? _given);
        if (ReferenceEquals(url, _given))
        {
            // A handler may put the given URL back when it is done.
            return Redirect;
        }

        // What a handler has made of the hop's origin stands for that origin.
        return ReferenceEquals(url, first) ? null : new(
            url.IsSameOrigin(first) ? new(hop.Url.GetLeftPart(UriPartial.Authority) + url.PathAndQuery) : url,
            hop.IsStart && request.Method == _method);
    }

    private bool MustStop(Sighting now) => Redirect switch
    {
        not null when stopsAll => true,
        { Url: var url } when !url.IsSameOrigin(hop.Url) =>
            url.IsSameOrigin(target.Url) || request.Headers.Secrets().Any(),
        not null when now.Token is null && _first!.Token is not null => true,
        _ => !target.Names(hop.Url) && request.Headers.Secrets().Any(),
    };

    private sealed record Sighting(Uri Url, string? Token);

    /// <summary>No HttpRequestException, which a resilience handler would answer by trying again.</summary>
    internal sealed class StoppedException()
        : Exception("The request was held back, to keep its headers at their origin.");
}
