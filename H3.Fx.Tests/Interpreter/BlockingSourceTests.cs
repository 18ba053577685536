namespace H3.Fx.Tests.Interpreter;

/// <summary>These run alone, since they take the whole thread pool.</summary>
[Collection(nameof(SocketTests))]
[Trait("Tier", "Slow")]
public class BlockingSourceTests
{
    [Fact]
    public async Task Sources_that_block_every_pool_thread_do_not_hold_back_each_others_items()
    {
        // Left to itself, the pool would take minutes to add this many threads.
        var count = ThreadPool.ThreadCount + 200;
        var settings = PoolSettings();
        using var received = new CountdownEvent(count);
        await using var server = await new App().Get("/", _ => Result.JsonLines(Items())).ListenAsync();
        using var client = server.CreateClient();

        var answers = await Task.WhenAll(Enumerable.Range(0, count).Select(async _ =>
        {
            await using var lines = client.GetJsonLinesAsync<bool>("/").GetAsyncEnumerator();
            await lines.MoveNextAsync();
            received.Signal();
            return await lines.MoveNextAsync() && lines.Current;
        }));

        Assert.All(answers, Assert.True);
        Assert.Equal(settings, PoolSettings());

        IEnumerable<bool> Items()
        {
            yield return false;
            yield return received.Wait(Waiting.Limit);
        }
    }

    [Theory, InlineData("first"), InlineData("second")]
    public async Task A_route_moves_to_the_pool_once_it_has_proved_calm_and_back_when_it_blocks(string item)
    {
        using var received = new SemaphoreSlim(0);
        await using var server =
            await new App().Get("/", e => Result.JsonLines(Items(e.Query["before"]))).ListenAsync();
        using var client = server.CreateClient();

        Assert.False(await IsOnPoolAsync());
        await Polling.UntilAsync(IsOnPoolAsync);
        await foreach (var _ in client.GetJsonLinesAsync<bool>($"/?before={item}"))
        {
            received.Release();
        }

        Assert.False(await IsOnPoolAsync());

        async Task<bool> IsOnPoolAsync() => (await client.GetJsonLinesAsync<bool>("/").ToListAsync())[0];

        IEnumerable<bool> Items(string before)
        {
            Thread.Sleep(before == "first" ? 100 : 0);
            yield return Thread.CurrentThread.IsThreadPoolThread;
            yield return before == "second" && received.Wait(Waiting.Limit);
        }
    }

    private static (int Min, int Max) PoolSettings()
    {
        ThreadPool.GetMinThreads(out var min, out _);
        ThreadPool.GetMaxThreads(out var max, out _);
        return (min, max);
    }
}
