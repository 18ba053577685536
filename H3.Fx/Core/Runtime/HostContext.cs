using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Logging;

namespace H3.Fx;

/// <summary>What a running app has from its host, resolved once.</summary>
internal sealed partial record HostContext(
    IServiceProvider Services,
    H3Options Options,
    TimeProvider Time,
    ILogger Logger,
    Metrics Metrics,
    bool IsDevelopment,
    CancellationToken Stopping)
{
    /// <summary>The whole app, for sub-requests.</summary>
    public Handler? App { get; init; }

    /// <summary>Whether the app stands in a pipeline that has middleware of its own in front.</summary>
    public bool IsMounted { get; init; }

    /// <summary>Whether everything runs on one thread and by <see cref="Time"/>, as under the testing kit.</summary>
    public bool IsSimulated { get; init; }

    /// <summary>The host's <c>AddProblemDetails</c> settings, if it has called that.</summary>
    public ProblemDetailsOptions? Problems { get; init; }

    /// <summary>The host's accessor, if it has one. Within a call it must give that call's context.</summary>
    public IHttpContextAccessor? Accessor { get; init; }

    /// <summary>Runs a handler on a context of its own, where the accessor would let it reach the server's.</summary>
    public Func<Event, Handler, ValueTask<Result>> Isolate { get; init; } = static (e, handler) => handler(e);

    /// <summary>The server's limit on every body, as against one that middleware has set for a request.</summary>
    public long? ServerBodyLimit { get; init; }

    /// <summary>Whether a host in front has exception handlers, which are to have what a route throws.</summary>
    public bool HandlesExceptions { get; init; }

    /// <summary>Whether the server applies the global rate limiter before the app.</summary>
    public bool LimitsGlobally { get; init; }

    /// <summary>How the server writes a response header that is not ASCII, or null if it refuses to.</summary>
    public Func<string, Encoding?> HeaderEncoding { get; init; } = static _ => null;
}
