using Microsoft.Extensions.Logging;

namespace H3.Fx;

/// <summary>What a running app has from its host, resolved once.</summary>
internal sealed record HostContext(
    IServiceProvider Services,
    H3Options Options,
    JsonContracts Json,
    TimeProvider Time,
    ILogger Logger,
    Metrics Metrics,
    bool IsDevelopment,
    CancellationToken Stopping)
{
    /// <summary>The whole app, for sub-requests.</summary>
    public Handler? App { get; init; }
}
