namespace H3.Fx.Tests.Interpreter;

/// <summary>These run alone, since they take the whole thread pool.</summary>
[Collection(nameof(SocketTests))]
public class BlockingSourceTests
{
    [Fact]
    public async Task Sources_that_block_every_pool_thread_do_not_hold_back_each_others_items()
    {
        // Left to itself, the pool would take minutes to add this many threads.
        var count = ThreadPool.ThreadCount + 200;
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

        IEnumerable<bool> Items()
        {
            yield return false;
            yield return received.Wait(Waiting.Limit);
        }
    }
}
