using System.Net;
using System.Security.Authentication;

namespace H3.Fx.Client;

/// <summary>Opens one enumeration's connections: decides what to send, and whether it may be sent again.</summary>
internal sealed class StreamConnector(RequestTemplate target, bool events, CancellationToken cancellationToken)
{
    private AcceptHeader _accept = events ? AcceptHeader.Events(target.Options) : AcceptHeader.Lines;
    private Uri? _resumeAt;
    private AttemptFailure? _lastFailure;
    private bool _wasUnauthorized;

    public Backoff Backoff { get; } = new(target.Options);

    private bool MayRepeat => _resumeAt is not null || target.MayRepeat;

    /// <summary>A connection whose body is the stream, or null if the server says that nothing is left.</summary>
    public async Task<Connection?> OpenAsync(string? id)
    {
        while (true)
        {
            if (_lastFailure is not null)
            {
                await Backoff.WaitAsync(_lastFailure, cancellationToken).ConfigureAwait(false);
            }

            var first = new Hop(_resumeAt ?? target.Url, IsOriginal: _resumeAt is null);
            var (connection, last) =
                await Redirects.FollowAsync(target, first, _accept, id, cancellationToken).ConfigureAwait(false);
            var open = false;
            try
            {
                open = await TryAsync(connection, first, last).ConfigureAwait(false);
                if (open || connection.Response?.StatusCode is HttpStatusCode.NoContent)
                {
                    return open ? connection : null;
                }
            }
            finally
            {
                if (!open)
                {
                    connection.Dispose();
                }
            }
        }
    }

    /// <summary>Records that the body ended before the stream did, so that the next attempt backs off.</summary>
    public void OnDisconnected(Connection connection) =>
        Retry(AttemptFailure.Of(connection.Fault), RemoteStreamError.NotResumable);

    private async Task<bool> TryAsync(Connection connection, Hop first, Hop last)
    {
        // If a redirect turned the original request into a GET, its handler has run and it must not be resent.
        var seeOther = first.IsOriginal && !last.IsOriginal ? last.Url : null;
        if (_accept.UsesWildcard && (!last.IsOriginal || target.Method == HttpMethod.Get)
            && NeedsExplicitAccept(connection))
        {
            (_accept, _resumeAt, _lastFailure) = (_accept with { UsesWildcard = false }, _resumeAt ?? seeOther, null);
            return false;
        }

        if (connection.Response is { IsSuccessStatusCode: true } response)
        {
            _wasUnauthorized = false;
            return response.StatusCode is not HttpStatusCode.NoContent && Accept(connection, last.Url, seeOther);
        }

        _resumeAt ??= seeOther;
        if (connection.Response is null)
        {
            OnNoResponse(connection.Fault!, redirected: !ReferenceEquals(first, last));
            return false;
        }

        var refusal = await AttemptFailure.FromResponseAsync(connection, target.Options.Time).ConfigureAwait(false);

        // A token that expires just now is refused, and the next one is not.
        var mayRenew = target.Options.GetAccessToken is not null && !Interlocked.Exchange(
            ref _wasUnauthorized, refusal.Status is HttpStatusCode.Unauthorized);
        Retry(
            (int?)refusal.Status is 429 or 502 or 503 or 504 || (_wasUnauthorized && mayRenew)
                ? refusal
                : throw refusal.ToException(RemoteStreamError.Refused),
            RemoteStreamError.Refused);
        return false;
    }

    private static bool IsEventStream(Connection connection) =>
        AcceptHeader.EventStream.Equals(connection.MediaType, StringComparison.OrdinalIgnoreCase);

    // A server that negotiates gives events only to a request that names them.
    private static bool NeedsExplicitAccept(Connection connection) =>
        (int?)connection.Response?.StatusCode is 200 or (>= 400 and < 500 and not (401 or 403 or 429))
        && !IsEventStream(connection);

    private bool Accept(Connection connection, Uri url, Uri? seeOther)
    {
        var response = connection.Response!;
        var resumeUrl = _resumeAt is null && target.Method != HttpMethod.Get
            && (response.Content.Headers.ContentLocation ?? response.Headers.Location) is { } location
            ? RequestTemplate.Resolve(url, location)
            : null;

        // JSON Lines have no id that would tie a GET of the same URL to the original request.
        _resumeAt ??= resumeUrl ?? target.ResumeUrl ?? seeOther ?? (events ? target.Url : null);
        if (!events || IsEventStream(connection))
        {
            return true;
        }

        // Such as a 202 that only says where the events are.
        _lastFailure = resumeUrl is not null ? null : throw new RemoteStreamException(
            RemoteStreamError.Invalid,
            $"Expected {AcceptHeader.EventStream}, but the response is {connection.MediaType ?? "of no type"}.",
            statusCode: response.StatusCode);
        return false;
    }

    private void OnNoResponse(Exception fault, bool redirected)
    {
        var (failure, kind) = (AttemptFailure.Of(fault), (fault as HttpRequestException)?.HttpRequestError);
        if (fault.InnerException is AuthenticationException || kind is HttpRequestError.ConfigurationLimitExceeded
            or HttpRequestError.VersionNegotiationError or HttpRequestError.UserAuthenticationError)
        {
            throw failure.ToException(RemoteStreamError.GaveUp, "Trying again would not help.");
        }

        Retry(failure, RemoteStreamError.NotResumable, unsent: !redirected && kind is HttpRequestError.ConnectionError
            or HttpRequestError.NameResolutionError or HttpRequestError.SecureConnectionError
            or HttpRequestError.ProxyTunnelError);
    }

    private void Retry(AttemptFailure failure, RemoteStreamError otherwise, bool unsent = false) =>
        _lastFailure = unsent || MayRepeat ? failure : throw failure.ToException(
            otherwise, $"The {target.Method} may have reached its handler, and RepeatPost is not set.");
}
