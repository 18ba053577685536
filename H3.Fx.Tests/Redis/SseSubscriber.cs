using System.Net.ServerSentEvents;

namespace H3.Fx.Tests.Redis;

/// <summary>An open event stream, read a few events at a time.</summary>
internal sealed class SseSubscriber(HttpResponseMessage response) : IAsyncDisposable
{
    public const string Reset = "<reset>";

    private readonly IAsyncEnumerator<SseItem<string>> _events =
        response.Content.ReadEventsAsync<string>().GetAsyncEnumerator();

    public SseItem<string> Last => _events.Current;

    public static async Task<SseSubscriber> OpenAsync(HttpClient client, string url, string? lastId = null)
    {
        var response = await client.OpenAsync(url, lastId is null ? [] : [$"Last-Event-ID: {lastId}"]);
        return new(response.EnsureSuccessStatusCode());
    }

    /// <summary>The data of the next events, with <see cref="Reset"/> for a reset event.</summary>
    public async Task<string[]> TakeAsync(int count)
    {
        var texts = new string[count];
        for (var index = 0; index < count; index++)
        {
            Assert.True(await _events.MoveNextAsync().Soon(), "The event stream ended.");
            texts[index] = Last.EventType == "topic-reset" ? Reset : Last.Data;
        }

        return texts;
    }

    public ValueTask DisposeAsync()
    {
        response.Dispose();
        return default;
    }
}
