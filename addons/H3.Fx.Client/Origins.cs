using System.Collections.Frozen;
using System.Net.Http.Headers;

namespace H3.Fx.Client;

/// <summary>Origin comparison, and which headers are safe to send to another origin.</summary>
internal static class Origins
{
    // An allowlist, because an API key can be in any header. The last row is .NET's tracing headers.
    private static readonly FrozenSet<string> SafeHeaders = FrozenSet.Create(
        StringComparer.OrdinalIgnoreCase,
        "Accept", "Accept-Charset", "Accept-Encoding", "Accept-Language", "Cache-Control", "Connection", "Expect",
        "Host", "Last-Event-ID", "Pragma", "TE", "Transfer-Encoding", "User-Agent",
        "baggage", "Correlation-Context", "Request-Id", "traceparent", "tracestate");

    public static bool IsSameOrigin(this Uri url, Uri? other) =>
        (url.Scheme, url.IdnHost, url.Port) == (other?.Scheme, other?.IdnHost, other?.Port);

    /// <summary>The names of the headers that may hold a secret.</summary>
    public static IEnumerable<string> SensitiveNames(this HttpRequestHeaders headers) => headers.NonValidated
        .Where(header => !SafeHeaders.Contains(header.Key) && header.Value.Any(value => value != ""))
        .Select(header => header.Key);
}
