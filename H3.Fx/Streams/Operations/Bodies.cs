using System.Text;

namespace H3.Fx;

/// <summary>Any result's body as a source of bytes.</summary>
internal static class Bodies
{
    /// <summary>The body, or null if there is none that can be read. An error must have been shaped.</summary>
    public static ItemSource? Of(Result result) => result switch
    {
        { ForbidsBody: true } => null,
        Result.Content { Text: { } text } => Of(Slices(text)),
        Result.Content content => Of([content.Bytes]),
        Result.Redirect redirect => Of([RedirectPage(redirect.Location)]),
        Result.Json json => new JsonSource(exchange => JsonSource.Begin(json, exchange.Host.Json)),
        Result.Stream stream => stream.Source,
        Result.Iterable iterable => iterable.Items,
        Result.EventStream events => events.Items,
        _ => null,
    };

    public static string RedirectPage(string location)
    {
        // A link to a "javascript:" location would run it.
        var scheme = location.Split('/', '?', '#')[0].Split(':') is [var name, _, ..] ? name.ToLowerInvariant() : null;
        var target = scheme is null or "http" or "https"
            ? Html.Of($"<a href=\"{location}\">{location}</a>")
            : Html.Of($"{location}");
        return Html.Of($"<!doctype html><title>Redirecting</title><p>Redirecting to {target}.</p>").ToString();
    }

    /// <summary>
    /// Begins to read a body. Gives a copy of its bytes if it is small and ready. Otherwise the source, which may be
    /// another by then, has all of them.
    /// </summary>
    public static ReadOnlyMemory<byte>? Begin(Result result, Exchange exchange, ref ItemSource source)
    {
        switch (result)
        {
            // Its own memory may be pooled, and serve something else once the request has ended.
            case Result.Content { Text: null, Bytes: { Length: <= BatchBuffer.BatchSize } bytes }:
                return bytes.ToArray();
            case Result.Content { Text: { Length: <= BatchBuffer.BatchSize } text }:
                return Encoding.UTF8.GetBytes(text);
            case Result.Json json:
                var begun = JsonSource.Begin(json, exchange.Host.Json);
                var (whole, rest) = begun.Rest is null ? (begun, null) : JsonSource.Continue(begun, exchange);
                source = rest ?? source;
                return whole?.Take() is { } written ? written : default(ReadOnlyMemory<byte>?);
            default:
                return null;
        }
    }

    private static SequenceSource<T> Of<T>(IEnumerable<T> pieces) => new(_ => pieces.ToAsyncEnumerable(), Format.Plain);

    private static IEnumerable<string> Slices(string text)
    {
        const int Length = 16 * 1024;
        for (var start = 0; start < text.Length; start += Length)
        {
            yield return text.Substring(start, Math.Min(Length, text.Length - start));
        }
    }
}
