using System.Buffers;
using System.Collections;
using System.Collections.Immutable;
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

    private static readonly EventKey<ImmutableDictionary<string, string?>?> ChangesKey = new();

    private readonly Event _event;

    internal RequestHeaders(Event e) => _event = e;

    /// <summary>What middleware has set, or with null removed.</summary>
    private ImmutableDictionary<string, string?>? Changes => _event.TryGet(ChangesKey, out var found) ? found : null;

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
    public IEnumerator<KeyValuePair<string, string>> GetEnumerator()
    {
        var lines = _event.Read(Copy);
        foreach (var (name, value) in Changes ?? Enumerable.Empty<KeyValuePair<string, string?>>())
        {
            lines.RemoveAll(line => ResponseHeaders.Same(line.Key, name));
            lines.AddRange(value is null ? [] : [new(name, value)]);
        }

        return lines.GetEnumerator();
    }

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    internal Event Change(string name, string? value)
    {
        HttpText.RequireToken(name, "header name");
        if (name.ToLowerInvariant() is "host" or "cookie" or "transfer-encoding"
            || name.StartsWith("content-", StringComparison.OrdinalIgnoreCase))
        {
            throw new ArgumentException($"{name} cannot be changed: the request is read by it.", nameof(name));
        }

        var changes = Changes ?? ImmutableDictionary.Create<string, string?>(StringComparer.OrdinalIgnoreCase);
        return _event.With(ChangesKey, changes.SetItem(name, value));
    }

    internal Event Unchanged() => Changes is null ? _event : _event.With(ChangesKey, null);

    /// <summary>Shows ASP.NET Core code the same headers.</summary>
    internal void CopyChangesTo(IHeaderDictionary headers)
    {
        foreach (var (name, value) in Changes ?? [])
        {
            headers[name] = value;
        }
    }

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

    private StringValues Values(string name) => Changes?.TryGetValue(name, out var changed) is true
        ? changed
        : _event.Read(name, static (http, name) => http.Request.Headers[name]);
}
