using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;

namespace H3.Fx.Testing;

/// <summary>
/// Reads streamed responses as typed sequences, item by item as they arrive. Stopping early leaves the response; a
/// broken transfer throws.
/// </summary>
public static class StreamReaders
{
    /// <summary>
    /// Gets a URL's server-sent events. Their data is read as JSON unless <typeparamref name="T"/> is string.
    /// </summary>
    public static IAsyncEnumerable<SseItem<T>> GetEventsAsync<T>(
        this HttpClient client, string url, JsonSerializerOptions? options = null) =>
        GetAsync(client, url, MediaTypes.EventStream, content => content.ReadEventsAsync<T>(options));

    /// <summary>Gets a URL's JSON Lines.</summary>
    public static IAsyncEnumerable<T> GetJsonLinesAsync<T>(
        this HttpClient client, string url, JsonSerializerOptions? options = null) =>
        GetAsync(client, url, accept: null, content => content.ReadJsonLinesAsync<T>(options));

    /// <summary>
    /// Reads server-sent events. Their data is read as JSON unless <typeparamref name="T"/> is string. The event by
    /// which a topic tells its position is left out.
    /// </summary>
    public static IAsyncEnumerable<SseItem<T>> ReadEventsAsync<T>(
        this HttpContent content, JsonSerializerOptions? options = null) =>
        ReadAsync(content, body => SseParser.Create(body, (name, data) => name == SseFields.PositionEvent ? default!
            : typeof(T) == typeof(string) ? (T)(object)Encoding.UTF8.GetString(data)
            : JsonSerializer.Deserialize<T>(data, options ?? JsonSerializerOptions.Web)!).EnumerateAsync())
            .Where(item => item.EventType != SseFields.PositionEvent);

    /// <summary>Reads JSON Lines.</summary>
    public static IAsyncEnumerable<T> ReadJsonLinesAsync<T>(
        this HttpContent content, JsonSerializerOptions? options = null) =>
        ReadAsync(content, body => LinesAsync(body))
            .Select(line => JsonSerializer.Deserialize<T>(line, options ?? JsonSerializerOptions.Web)!);

    private static async IAsyncEnumerable<T> GetAsync<T>(
        HttpClient client, string url, string? accept, Func<HttpContent, IAsyncEnumerable<T>> read,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, url)
        {
            Version = client.DefaultRequestVersion,
            VersionPolicy = client.DefaultVersionPolicy,
        };
        if (accept is not null && client.DefaultRequestHeaders.Accept.Count == 0)
        {
            request.Headers.Add("Accept", accept);
        }

        using var response =
            await client.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancellationToken);
        await foreach (var item in read(response.EnsureSuccessStatusCode().Content).WithCancellation(cancellationToken))
        {
            yield return item;
        }
    }

    private static async IAsyncEnumerable<T> ReadAsync<T>(
        HttpContent content, Func<Stream, IAsyncEnumerable<T>> parse,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await using var body = await content.ReadAsStreamAsync(cancellationToken);
        await foreach (var item in parse(body).WithCancellation(cancellationToken))
        {
            yield return item;
        }
    }

    // Not DeserializeAsyncEnumerable, which holds items back until its buffer is full.
    private static async IAsyncEnumerable<string> LinesAsync(
        Stream body, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        using var reader = new StreamReader(body);
        while (await reader.ReadLineAsync(cancellationToken) is { } line)
        {
            if (!string.IsNullOrWhiteSpace(line))
            {
                yield return line;
            }
        }
    }
}
