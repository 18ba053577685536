using System.Collections.ObjectModel;

namespace H3.Fx;

/// <summary>How <c>Result.Proxy</c> passes a request on, and its answer back.</summary>
public sealed record ProxyOptions
{
    /// <summary>Whole segments to take off the front of the path, such as "/api". Other paths go as they are.</summary>
    public string? StripPrefix { get; init; }

    /// <summary>The path to append in place of the request's, spelled as <see cref="Event.Path"/> is.</summary>
    public string? Path { get; init; }

    /// <summary>The encoded query to append in place of the request's.</summary>
    public string? Query { get; init; }

    /// <summary>Request headers to send, each in place of any that the client sent by that name.</summary>
    public IReadOnlyDictionary<string, string> AddHeaders { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>The only headers of the client's to send, besides those that the body needs. Null allows all.</summary>
    public IReadOnlyList<string>? AllowHeaders { get; init; }

    /// <summary>Headers of the client's not to send, even if allowed.</summary>
    public IReadOnlyList<string> DropHeaders { get; init; } = [];

    /// <summary>Whether X-Forwarded-For, -Proto, -Host and -Prefix are set. The client's own are never sent.</summary>
    public bool XForwarded { get; init; } = true;

    /// <summary>Whether the Host header is the client's rather than the target's.</summary>
    public bool PreserveHost { get; init; }

    /// <summary>Maps the Domain of each cookie that the upstream sets with one. Null removes the attribute.</summary>
    public Func<string, string?>? RewriteCookieDomain { get; init; }

    /// <summary>Maps the Path of each cookie that the upstream sets with one. Null removes the attribute.</summary>
    public Func<string, string?>? RewriteCookiePath { get; init; }

    /// <summary>Whether the proxy follows up to ten redirects itself. By default the client gets them.</summary>
    public bool FollowRedirects { get; init; }

    /// <summary>
    /// How long the upstream may make no progress. An open event stream or WebSocket may be quiet for ever. The
    /// default is 100 seconds.
    /// </summary>
    public TimeSpan Timeout
    {
        get;
        init => field = value == System.Threading.Timeout.InfiniteTimeSpan || value is { Ticks: > 0, TotalDays: <= 49 }
            ? value
            : throw new ArgumentOutOfRangeException(
                nameof(Timeout), "Expected a time above zero and up to 49 days, or infinite.");
    } = TimeSpan.FromSeconds(100);

    /// <summary>What makes the connections, in place of a shared pool. It is never disposed for you.</summary>
    public HttpMessageHandler? Handler { get; init; }

    /// <summary>The origins, message limit and pings of a proxied WebSocket. The upstream picks the protocol.</summary>
    public SocketOptions WebSocket { get; init; } = new();

    /// <summary>Sees the outgoing request last, and may change all of it but its body.</summary>
    public Func<Event, HttpRequestMessage, ValueTask>? OnRequest { get; init; }

    /// <summary>Gets the upstream's answer, its body still unread, and gives the result to send.</summary>
    public Func<Event, Result, ValueTask<Result>>? OnResponse { get; init; }

    /// <summary>Gives the result to send in place of the 502 or 504 when the upstream does not answer.</summary>
    public Func<Event, HttpException, ValueTask<Result>>? OnError { get; init; }
}
