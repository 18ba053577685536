using System.Buffers;
using System.Collections;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace H3.Fx;

/// <summary>The headers of a request. Names ignore case.</summary>
public readonly struct RequestHeaders : IEnumerable<KeyValuePair<string, string>>
{
    private static readonly SearchValues<string> CredentialWords = SearchValues.Create(
        [
            "auth", "cookie", "token", "secret", "key", "session", "password", "jwt", "csrf", "xsrf", "user", "email",
            "cert", "principal", "signature",
        ],
        StringComparison.OrdinalIgnoreCase);

    private readonly Event _event;

    internal RequestHeaders(Event e) => _event = e;

    /// <summary>The first value of a header, or null.</summary>
    public string? this[string name] => Values(name) is [var first, ..] ? first : null;

    /// <summary>
    /// Whether a header may say who the client is. Secrets travel under many names, so any that sounds like one counts.
    /// </summary>
    public static bool IsCredential(string name) => name.AsSpan().ContainsAny(CredentialWords)
        && !ResponseHeaders.Same(name, "User-Agent") && !ResponseHeaders.Same(name, "Sec-Fetch-User")
        && name is not ":authority";

    /// <summary>The value of every line with this name.</summary>
    public IReadOnlyList<string> All(string name) => [.. Values(name).OfType<string>()];

    /// <inheritdoc/>
    public IEnumerator<KeyValuePair<string, string>> GetEnumerator() => _event.Read(Copy).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    private static List<KeyValuePair<string, string>> Copy(HttpContext http)
    {
        var headers = http.Request.Headers;
        var lines = new List<KeyValuePair<string, string>>(headers.Count);
        foreach (var (name, values) in headers)
        {
            foreach (var value in values)
            {
                lines.Add(new(name, value ?? ""));
            }
        }

        return lines;
    }

    private StringValues Values(string name) => _event.Read(name, static (http, name) => http.Request.Headers[name]);
}
