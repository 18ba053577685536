using System.Net;

namespace H3.Fx.Client;

/// <summary>The caller's request and options. A message can be sent only once, so each attempt gets a copy.</summary>
internal sealed class RequestTemplate
{
    private const string IdHeader = "Last-Event-ID";
    private const string IdField = "lastEventId=";

    private readonly HttpRequestMessage _request;
    private readonly KeyValuePair<string, string[]>[] _headers;
    private int _begun;

    public RequestTemplate(HttpClient client, HttpRequestMessage request, FollowOptions? options)
    {
        ArgumentNullException.ThrowIfNull(client);
        ArgumentNullException.ThrowIfNull(request);
        (Client, _request, Options) = (client, request, options ?? new());
        _headers = [.. request.Headers.NonValidated.Select(h => KeyValuePair.Create(h.Key, h.Value.ToArray()))];
        Url = Resolve(client.BaseAddress, request.RequestUri) ?? throw new ArgumentException(
            "The URL must be http or https, or relative to the client's BaseAddress.", nameof(request));
        ResumeUrl = Options.ResumeUrl is not { } resume ? null
            : Resolve(client.BaseAddress ?? Url, new(resume, UriKind.RelativeOrAbsolute))
                ?? throw new ArgumentException("ResumeUrl must be http or https.", nameof(options));
        FirstId = Options.LastEventId ?? _headers.FirstOrDefault(h => Is(h.Key, IdHeader)).Value?.FirstOrDefault();
    }

    public HttpClient Client { get; }

    public FollowOptions Options { get; }

    public Uri Url { get; }

    public Uri? ResumeUrl { get; }

    public string? FirstId { get; }

    public HttpMethod Method => _request.Method;

    public bool MayRepeat => Options.RepeatPost || Method.Method is "GET" or "PUT" or "DELETE" or "QUERY";

    public static Uri? Resolve(Uri? root, Uri? url) =>
        (root is null || url is null ? url ?? root : Uri.TryCreate(root, url, out var whole) ? whole : null)
        is { IsAbsoluteUri: true, Scheme: "http" or "https" } resolved ? resolved : null;

    /// <summary>Whether the caller gave this origin, as the URL or as the resume URL.</summary>
    public bool IsTrustedOrigin(Uri url) => url.IsSameOrigin(Url) || url.IsSameOrigin(ResumeUrl);

    public void Begin()
    {
        if (Interlocked.Exchange(ref _begun, 1) == 1 && !MayRepeat)
        {
            throw new InvalidOperationException($"Enumerating this sequence again would send its {Method} twice.");
        }
    }

    public HttpRequestMessage CreateRequest(Hop hop, AcceptHeader accept, string? id, string? token)
    {
        // HttpClient gives its default version only to the messages that it makes itself.
        var isUnset = _request.Version == HttpVersion.Version11
            && _request.VersionPolicy is HttpVersionPolicy.RequestVersionOrLower;
        var request = new HttpRequestMessage(hop.IsOriginal ? Method : HttpMethod.Get, hop.Url)
        {
            Version = isUnset ? Client.DefaultRequestVersion : _request.Version,
            VersionPolicy = isUnset ? Client.DefaultVersionPolicy : _request.VersionPolicy,

            // SocketsHttpHandler itself repeats a request that has no content if the connection closes unanswered.
            Content = hop.IsOriginal ? _request.Content ?? (MayRepeat ? null : new ByteArrayContent([])) : null,
        };
        foreach (var (key, value) in _request.Options)
        {
            request.Options.Set(new(key), value);
        }

        foreach (var (name, values) in hop.Url.IsSameOrigin(Url) ? _headers : [])
        {
            if (!Is(name, IdHeader) && (hop.IsOriginal || !IsOriginalOnly(name)))
            {
                request.Headers.TryAddWithoutValidation(name, values);
            }
        }

        if (!IsTrustedOrigin(hop.Url))
        {
            BlankDefaultHeaders(request);
        }
        else if (token is not null)
        {
            request.Headers.Authorization = new("Bearer", token.Trim());
        }

        accept.AddTo(request);
        return string.IsNullOrEmpty(id) ? request : WithLastEventId(id, request);
    }

    // HttpClient adds each default header that a request lacks, so one can be sent empty but not left out.
    private void BlankDefaultHeaders(HttpRequestMessage request)
    {
        foreach (var name in Client.DefaultRequestHeaders.SensitiveNames())
        {
            if (Is(name, "Authorization") || Is(name, "Cookie"))
            {
                throw new RemoteStreamException(
                    RemoteStreamError.NotResumable,
                    $"The stream goes on at another origin, {request.RequestUri!.Authority}, which would get the "
                    + "credentials in the client's DefaultRequestHeaders. Put them on the request instead.");
            }

            request.Headers.TryAddWithoutValidation(name, "");
        }
    }

    // HttpClient sends only ASCII in a header, and servers trim it. H3.Fx also takes an id from the query.
    private static HttpRequestMessage WithLastEventId(string id, HttpRequestMessage request)
    {
        if (!id.AsSpan().ContainsAnyExceptInRange(' ', '~') && id.Trim() == id)
        {
            request.Headers.TryAddWithoutValidation(IdHeader, id);
            return request;
        }

        var url = new UriBuilder(request.RequestUri!);
        var others = url.Query.TrimStart('?').Split('&', StringSplitOptions.RemoveEmptyEntries)
            .Where(field => !field.StartsWith(IdField, StringComparison.Ordinal));
        url.Query = string.Join('&', others.Append(IdField + Uri.EscapeDataString(id)));
        request.RequestUri = url.Uri;
        return request;
    }

    private static bool IsOriginalOnly(string header) => Is(header, "Expect") || Is(header, "Transfer-Encoding")
        || header.StartsWith("If-", StringComparison.OrdinalIgnoreCase);

    private static bool Is(string header, string name) => header.Equals(name, StringComparison.OrdinalIgnoreCase);
}
