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
        Result.Json json => new JsonSource(json),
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

    /// <summary>The bytes of a body that needs no stream, or null. Those of JSON are a copy.</summary>
    public static ReadOnlyMemory<byte>? InMemory(Result result, JsonContracts contracts) => result switch
    {
        Result.Content { Text: null } content => content.Bytes,
        Result.Content { Text.Length: <= Outbox.BatchSize } content => Encoding.UTF8.GetBytes(content.Text),
        Result.Json json when SmallJson.ToArray(json, contracts) is { } bytes => bytes,
        _ => default(ReadOnlyMemory<byte>?),
    };

    private static SequenceSource<T> Of<T>(IEnumerable<T> pieces) => new(_ => pieces.ToAsyncEnumerable(), Format.Plain);

    private static IEnumerable<string> Slices(string text)
    {
        const int Length = 16 * 1024;
        for (var start = 0; start < text.Length; start += Length)
        {
            yield return text.Substring(start, Math.Min(Length, text.Length - start));
        }
    }

    private sealed class JsonSource(Result.Json json) : ItemSource
    {
        public override ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken) =>
            new StreamSource(_ => new(JsonBody.Start(json, exchange.Host.Json).ToStream()))
                .OpenAsync(exchange, cancellationToken);
    }
}
