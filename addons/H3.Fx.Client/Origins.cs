using System.Collections.Frozen;
using System.Net.Http.Headers;

namespace H3.Fx.Client;

/// <summary>What may pass from one origin to another.</summary>
internal static class Origins
{
    // A key can have any name, so the list is of the headers that hold none. The last row is the platform's tracing.
    private static readonly FrozenSet<string> Harmless = FrozenSet.Create(
        StringComparer.OrdinalIgnoreCase,
        "Accept", "Accept-Charset", "Accept-Encoding", "Accept-Language", "Cache-Control", "Connection", "Expect",
        "Host", "Last-Event-ID", "Pragma", "TE", "Transfer-Encoding", "User-Agent",
        "baggage", "Correlation-Context", "Request-Id", "traceparent", "tracestate");

    public static bool IsSameOrigin(this Uri url, Uri? other) =>
        (url.Scheme, url.IdnHost, url.Port) == (other?.Scheme, other?.IdnHost, other?.Port);

    /// <summary>The names of the headers that may hold a secret.</summary>
    public static IEnumerable<string> Secrets(this HttpRequestHeaders headers) => headers.NonValidated
        .Where(header => !Harmless.Contains(header.Key) && header.Value.Any(value => value != ""))
        .Select(header => header.Key);
}
