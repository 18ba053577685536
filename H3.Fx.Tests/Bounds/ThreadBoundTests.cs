using System.Globalization;

namespace H3.Fx.Tests.Bounds;

/// <summary>Code that blocks takes a bounded number of threads, and none that other requests need.</summary>
[Trait("Tier", "Slow")]
public class ThreadBoundTests
{
    // The pool cannot grow at all, or only as fast as it would by itself, which is far too slowly.
    private static readonly (string, string)[] FixedPool =
        [("DOTNET_ThreadPool_ForceMinWorkerThreads", "3"), ("DOTNET_ThreadPool_ForceMaxWorkerThreads", "4")];

    [Theory, InlineData("json"), InlineData("json-later"), InlineData("write")]
    public async Task A_hundred_that_block_leave_other_requests_going(string kind)
    {
        using var child = await Child.StartAsync(kind == "write" ? [] : FixedPool);
        var usual = await NumberAsync(child, "/pool");

        var open = Open(child, kind, 100);
        await Polling.UntilAsync(async () => await NumberAsync(child, "/bounds/waiting") == 100);

        Assert.Equal(200, (await child.Client.AskAsync("/page")).Status);
        await child.Client.AskAsync("POST /release");
        Array.ForEach(await Task.WhenAll(open).Soon(), response => response.Dispose());
        await Polling.UntilAsync(async () => await NumberAsync(child, "/pool") == usual);
    }

    [Theory, InlineData("blocks-at-once"), InlineData("blocks-after-a-wait")]
    public async Task Three_hundred_runs_that_block_leave_other_runs_going(string kind)
    {
        using var child = await Child.StartAsync(FixedPool);

        await Task.WhenAll(Enumerable.Range(0, 300).Select(i => child.Client.AskAsync($"PUT /bounds/runs/{kind}/{i}")));
        await Polling.UntilAsync(async () => await NumberAsync(child, "/bounds/waiting") == 300);

        await child.Client.AskAsync("PUT /bounds/runs/healthy/other");
        Assert.Contains("completed", (await child.Client.AskAsync("/bounds/runs/other")).Body);
        await child.Client.AskAsync("POST /release");
        Assert.StartsWith("data: True", (await child.Client.AskAsync("/bounds/runs/299")).Body);
    }

    [Theory, InlineData("lines", "true\n"), InlineData("json", "{\"rows\":[true]}")]
    public async Task Past_the_bound_sources_wait_for_a_thread(string kind, string body)
    {
        using var child = await Child.StartAsync([.. FixedPool, ("H3Fx__MaxSourceThreads", "40")]);

        var open = Open(child, kind, 300);
        await Polling.UntilAsync(async () => await NumberAsync(child, "/bounds/waiting") >= 40);

        Assert.InRange(await NumberAsync(child, "/bounds/threads"), 40, 80);
        await child.Client.AskAsync("POST /release");
        foreach (var response in await Task.WhenAll(open).Soon())
        {
            Assert.Equal(body, await response.Content.ReadAsStringAsync().Soon());
        }

        Assert.InRange(await NumberAsync(child, "/bounds/threads"), 0, 80);
    }

    [Fact]
    public async Task And_those_that_cannot_wait_get_503()
    {
        using var child = await Child.StartAsync(("H3Fx__MaxSourceThreads", "5"));

        var responses = await Task.WhenAll(Open(child, "cold", 12)).Soon();

        Assert.Equal(
            [(200, 5), (503, 7)], responses.CountBy(one => (int)one.StatusCode).Select(n => (n.Key, n.Value)).Order());
    }

    [Fact]
    public async Task Timed_operators_fire_although_their_source_blocks()
    {
        using var child = await Child.StartAsync();

        Assert.Equal(500, (await child.Client.AskAsync("/bounds/blocks/silent")).Status);
        var batch = await child.Client.GetJsonLinesAsync<bool[]>("/bounds/blocks/batch").FirstAsync().Soon();
        Assert.Equal([false], batch);
    }

    [Fact]
    public async Task A_failing_Rx_pipeline_leaves_no_exception_unobserved()
    {
        using var child = await Child.StartAsync();

        for (var round = 0; round < 5; round++)
        {
            await Record.ExceptionAsync(() => child.Client.AskAsync("/bounds/fails/through"));
        }

        Assert.Equal(0, await NumberAsync(child, "/bounds/unobserved"));
    }

    private static Task<HttpResponseMessage>[] Open(SampleProcess child, string kind, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => child.Client.OpenAsync($"/bounds/blocks/{kind}"))];

    private static async Task<int> NumberAsync(SampleProcess child, string path) =>
        int.Parse((await child.Client.AskAsync(path)).Body, CultureInfo.InvariantCulture);
}
