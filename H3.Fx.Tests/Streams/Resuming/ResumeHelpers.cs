using System.Net.ServerSentEvents;

namespace H3.Fx.Tests.Streams;

/// <summary>A mapped topic or run, and a client that comes back for each event.</summary>
internal static class ResumeHelpers
{
    public static IEnumerable<object[]> CasesOf(IEnumerable<string> maps) =>
        from map in maps from kind in new[] { "run", "topic" } select new object[] { kind, map };

    public static async Task<(HttpClient Client, string Start)> ServeAsync(
        string kind, string[] items, Func<Result, Result> map, int replay = 1000, Task end = null)
    {
        var (topic, runs) = (new Topic<string>(new() { Replay = replay }), new Runs<string>());
        var start = await topic.GetLastIdAsync();
        foreach (var item in items)
        {
            await topic.PublishAsync(item);
        }

        var app = new App().Get("/", async e =>
        {
            await runs["a"].StartAsync(e, (_, _) => ItemsAsync());
            return map(kind == "run" ? Result.EventStream(runs["a"]) : Result.EventStream(topic));
        });
        return (app.CreateClient(), kind == "run" ? null : start);

        async IAsyncEnumerable<string> ItemsAsync()
        {
            foreach (var item in items)
            {
                yield return item;
            }

            await (end ?? Task.CompletedTask);
        }
    }

    public static async Task<List<string>> OneByOneAsync(HttpClient client, string id, int count)
    {
        var received = new List<string>();
        while (received.Count < count)
        {
            var next = await NextAsync(client, id);
            received.Add(next.Data);
            id = next.EventId;
        }

        return received;
    }

    public static async Task<SseItem<string>> NextAsync(HttpClient client, string id)
    {
        using var response = await client.OpenAsync("/", id is null ? [] : [$"Last-Event-ID: {id}"]);
        return await response.Content.ReadEventsAsync<string>().FirstAsync().Soon();
    }

    public static string Joined(IEnumerable<string> items) => string.Join('+', items);

    public static async IAsyncEnumerable<string> TwiceAsync(IAsyncEnumerable<string> all)
    {
        await foreach (var item in all)
        {
            yield return $"{item}a";
            await Task.Yield();
            yield return $"{item}b";
            await Task.Yield();
        }
    }
}
