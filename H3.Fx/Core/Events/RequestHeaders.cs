using System.Collections;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace H3.Fx;

/// <summary>The headers of a request. Names ignore case.</summary>
public readonly struct RequestHeaders : IEnumerable<KeyValuePair<string, string>>
{
    private readonly Exchange _exchange;

    internal RequestHeaders(Exchange exchange) => _exchange = exchange;

    /// <summary>The first value of a header, or null.</summary>
    public string? this[string name] => Values(name) is [var first, ..] ? first : null;

    /// <summary>The value of every line with this name.</summary>
    public IReadOnlyList<string> All(string name) => [.. Values(name).OfType<string>()];

    /// <inheritdoc/>
    public IEnumerator<KeyValuePair<string, string>> GetEnumerator() => _exchange.Read(Copy).GetEnumerator();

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

    private StringValues Values(string name) => _exchange.Read(name, static (http, name) => http.Request.Headers[name]);
}
