namespace H3.Fx.Tests.Interpreter;

/// <summary>Promptness in a process whose thread pool is configured, and cannot grow.</summary>
[Trait("Tier", "Slow")]
public class FixedPoolTests
{
    [Theory, InlineData("/blocking"), InlineData("/blocking-later")]
    public async Task Sources_that_wait_on_a_task_do_not_hold_back_each_others_items(string path)
    {
        using var child = await Child.StartAsync(
            ("DOTNET_ThreadPool_ForceMinWorkerThreads", "3"), ("DOTNET_ThreadPool_ForceMaxWorkerThreads", "4"));
        var streams = Enumerable.Range(0, 50)
            .Select(_ => child.Client.GetJsonLinesAsync<bool>(path).GetAsyncEnumerator())
            .ToList();

        await Task.WhenAll(streams.Select(lines => lines.MoveNextAsync().Soon()));

        Assert.Equal("3", await child.Client.GetStringAsync("/pool").Soon());
        await child.Client.AskAsync("POST /release");
        foreach (var lines in streams)
        {
            Assert.True(await lines.MoveNextAsync().Soon() && lines.Current);
            await lines.DisposeAsync();
        }
    }
}
