using System.Net.ServerSentEvents;

namespace H3.Fx.Tests.Live;

/// <summary>An open event stream, whose events read as "name data".</summary>
internal sealed class Listener(HttpResponseMessage response, Stream body) : IDisposable
{
    private readonly IAsyncEnumerator<SseItem<string>> _events =
        SseParser.Create(body).EnumerateAsync().GetAsyncEnumerator();

    public HttpResponseMessage Response => response;

    public string Id => _events.Current.EventId;

    public static async Task<Listener> OpenAsync(HttpClient client, string line, params string[] headers)
    {
        var response = (await client.OpenAsync(line, headers)).EnsureSuccessStatusCode();
        return new(response, await response.Content.ReadAsStreamAsync());
    }

    public static Task<Listener> ResumeAsync(HttpClient client, string id, string line = "/") =>
        OpenAsync(client, line, id is null ? [] : [$"Last-Event-ID: {id}"]);

    /// <summary>The next event of any kind, or null at a clean end.</summary>
    public async Task<string> NextAsync() =>
        await _events.MoveNextAsync().Soon() ? $"{_events.Current.EventType} {_events.Current.Data}" : null;

    /// <summary>The next events that are not just a position, or those up to a clean end.</summary>
    public async Task<List<string>> TakeAsync(int count = int.MaxValue)
    {
        var events = new List<string>();
        while (events.Count < count && await NextAsync() is { } next)
        {
            events.AddRange(next == "topic-position " ? [] : [next]);
        }

        return events;
    }

    public void Dispose() => response.Dispose();
}
