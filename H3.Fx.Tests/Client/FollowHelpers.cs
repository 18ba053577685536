using System.Net.ServerSentEvents;
using H3.Fx.Client;

namespace H3.Fx.Tests.Client;

internal static class FollowHelpers
{
    public static Task<List<T>> DataAsync<T>(this IAsyncEnumerable<SseItem<T>> events) =>
        events.Select(item => item.Data).ToListAsync().Soon();

    public static Task<RemoteStreamException> FailsAsync<T>(
        this IAsyncEnumerable<SseItem<T>> events, RemoteStreamError error, params T[] after) =>
        events.Select(item => item.Data).FailsAsync(error, after);

    public static async Task<RemoteStreamException> FailsAsync<T>(
        this IAsyncEnumerable<T> items, RemoteStreamError error, params T[] after)
    {
        List<T> seen = [];
        var failure = await Assert.ThrowsAsync<RemoteStreamException>(async () =>
        {
            await foreach (var item in items)
            {
                seen.Add(item);
            }
        }).Soon();
        Assert.Equal(after, seen);
        Assert.True(error == failure.Error, $"{failure.Error}: {failure}");
        return failure;
    }

    /// <summary>What a run of these items answers.</summary>
    public static Result Run<T>(Event e, IEnumerable<T> items, object? end = null) => e.LastEventId is "end"
        ? Result.NoContent()
        : Result.EventStream(items.Select((item, n) => new SseMessage(item) { Id = $"{n + 1}" })
            .Skip(int.Parse(e.LastEventId ?? "0", provider: null))
            .Append(new(end ?? new { status = "completed" }) { Event = "run-end", Id = "end" })
            .ToAsyncEnumerable());
}
