using System.Collections;
using System.Collections.Immutable;
using System.Globalization;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>The headers of a <see cref="Result"/>, in the order they were set. Names ignore case.</summary>
public sealed class ResponseHeaders : IReadOnlyCollection<KeyValuePair<string, string>>
{
    internal static readonly ResponseHeaders Empty = new([]);

    private ResponseHeaders(ImmutableArray<KeyValuePair<string, string>> pairs) => Pairs = pairs;

    /// <inheritdoc/>
    public int Count => Pairs.Length;

    internal ImmutableArray<KeyValuePair<string, string>> Pairs { get; }

    internal long? ContentLength => ParseLength(this[HeaderNames.ContentLength]);

    /// <summary>The first value of a header, or null.</summary>
    public string? this[string name]
    {
        get
        {
            foreach (var (key, value) in Pairs)
            {
                if (Same(key, name))
                {
                    return value;
                }
            }

            return null;
        }
    }

    /// <summary>Every value of a header.</summary>
    public IReadOnlyList<string> All(string name) => [.. Pairs.Where(p => Same(p.Key, name)).Select(p => p.Value)];

    /// <inheritdoc/>
    public IEnumerator<KeyValuePair<string, string>> GetEnumerator() => Pairs.AsEnumerable().GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    /// <inheritdoc/>
    public override string ToString() => $"[{string.Join(", ", Pairs.Select(p => $"{p.Key}: {p.Value}"))}]";

    internal static bool Same(string name, string other) => name.Equals(other, StringComparison.OrdinalIgnoreCase);

    /// <summary>Whether a header would be untrue, or be cached, on an error sent in the body's place.</summary>
    internal static bool DescribesBody(string name) => name.ToLowerInvariant() is
        "accept-ranges" or "cache-control" or "content-digest" or "content-disposition" or "content-encoding"
        or "content-language" or "content-length" or "content-location" or "content-range" or "content-type"
        or "etag" or "expires" or "last-modified" or "location" or "repr-digest";

    internal ResponseHeaders Remove(string name) =>
        this[name] is null ? this : new(Pairs.RemoveAll(pair => Same(pair.Key, name)));

    /// <summary>Whether each layer adds to a header, and none replaces it.</summary>
    internal static bool IsCumulative(string name) =>
        Same(name, HeaderNames.SetCookie) || Same(name, HeaderNames.Vary) || Same(name, "Server-Timing");

    internal ResponseHeaders Add(string name, string value) =>
        AddEncoded(name, HttpText.HeaderValue(value ?? throw new ArgumentNullException(nameof(value))));

    internal ResponseHeaders AddRaw(string name, string latin1) =>
        AddEncoded(name, HttpText.Escape(latin1, c => c.Value is (< ' ' and not '\t') or 0x7f));

    /// <summary>These headers, with the lines added and removed that made one set of another.</summary>
    internal ResponseHeaders WithChanges(ResponseHeaders before, ResponseHeaders after) =>
        new ResponseHeaders([.. after.Except(before)]).Over(Pairs.RemoveRange(before.Except(after)));

    /// <summary>These headers, after those of the others that they do not replace.</summary>
    internal ResponseHeaders Over(IEnumerable<KeyValuePair<string, string>> others) =>
        new([
            .. others.Where(pair => IsCumulative(pair.Key) ? !Pairs.Contains(pair) : this[pair.Key] is null),
            .. Pairs,
        ]);

    private ResponseHeaders AddEncoded(string name, string value)
    {
        HttpText.RequireToken(name, "header name");
        if (Same(name, HeaderNames.TransferEncoding))
        {
            throw new ArgumentException("Transfer-Encoding is the server's to choose.", nameof(name));
        }

        if (Same(name, HeaderNames.ContentLength) && (ParseLength(value) is null || ContentLength is not null))
        {
            throw new ArgumentException("Content-Length must be one whole number of bytes.", nameof(value));
        }

        return new(Pairs.Add(new(name, value)));
    }

    private static long? ParseLength(string? text) =>
        text is not null && long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var length)
            ? length
            : null;
}
