using System.Globalization;

namespace H3.Fx.Tests.Bounds;

/// <summary>Under a heap of 256 MiB, bad input is refused, and memory grows in proportion or not at all.</summary>
[Trait("Tier", "Slow")]
public sealed class MemoryBoundTests(Xunit.Abstractions.ITestOutputHelper output) : IAsyncLifetime
{
    private const string Form = "application/x-www-form-urlencoded";

    private SampleProcess _child;

    public async Task InitializeAsync() => _child = await Child.StartAsync(("DOTNET_GCHeapHardLimit", "0x10000000"));

    public Task DisposeAsync() => Task.Run(_child.Dispose);

    [Fact]
    public async Task A_form_for_types_that_require_each_other_is_refused()
    {
        var reply = await AskAsync("POST cycle", Http.Content("title=a&assignee.name=b", Form));

        Assert.Equal(400, reply.Status);
        Assert.Equal(
            ["assignee.current", "assignee.manager", "reporter"],
            reply.Json["data"].AsArray().Select(error => (string)error["name"]).Order());
    }

    [Fact]
    public async Task A_stalled_listener_of_a_run_of_short_tokens_costs_under_512_KiB()
    {
        await AskAsync("PUT runs/tokens/a");
        Assert.Contains("completed", (await AskAsync("GET runs/a")).Body[^100..]);
        var before = await NumberAsync("held");

        var stalled = await Task.WhenAll(
            Enumerable.Range(0, 100).Select(_ => _child.Client.OpenAsync("/bounds/runs/a")));
        var allocated = 0L;
        await Polling.UntilAsync(async () =>
        {
            await Task.Delay(300);
            return -allocated + (allocated = await NumberAsync("allocated")) < 100_000;
        });

        Assert.InRange((await NumberAsync("held") - before) / stalled.Length, 1, 512 * 1024);
        Array.ForEach(stalled, response => response.Dispose());
    }

    [Fact]
    public async Task A_long_key_is_not_repeated_for_each_fault_below_it()
    {
        var faults = string.Join(',', Enumerable.Range(0, 2000).Select(n => $"\"{n}\":1"));
        var json = $"{{\"k\":{{\"{new string('a', 1 << 20)}\":{{\"k\":{{{faults}}}}}}}}}";

        var reply = await AskAsync("POST json-map", Http.Content(json, "application/json"));

        Assert.Equal(400, reply.Status);
        Assert.InRange(reply.Body.Length, 0, 500_000);
    }

    [Fact]
    public async Task A_batch_that_is_too_long_is_refused_before_it_is_built()
    {
        var batch = $"[{string.Join(',', Enumerable.Repeat(1, 4_000_000))}]";
        var before = await NumberAsync("allocated");

        var reply = await AskAsync("POST rpc", Http.Content(batch, "application/json"));

        Assert.Equal(-32600, (int)reply.Json["error"]["code"]);
        Assert.InRange(await NumberAsync("allocated") - before, 0, 5 * batch.Length);
    }

    [Theory, InlineData("map", 3, 200), InlineData("map", 15, 400)]
    [InlineData("rows", 0, 200), InlineData("json", 0, 400)]
    public async Task Ten_times_the_input_costs_about_ten_times_as_much(string route, int depth, int status)
    {
        await CostAsync(100);
        var (usual, large) = (await CostAsync(1000), await CostAsync(10_000));

        output.WriteLine($"{route} {depth}: {usual}, and then {large}");
        Assert.Equal(status, large.Status);
        Assert.InRange(large.Allocated, 0, Math.Min(13 * usual.Allocated, 200 << 20));

        async Task<(int Status, long Allocated)> CostAsync(int count)
        {
            var all = Enumerable.Range(0, count);
            var content = route switch
            {
                "map" =>
                    Http.Content(string.Join('&', all.Select(n => $"k[{n}]{Repeat("[k][a]", depth - 1)}[v]=1")), Form),
                "rows" => Http.Content(string.Join('&', all.Select(n => $"lines[{n}].tags[0]=x")), Form),
                _ => Http.Content(
                    $"{{\"lines\":[{Repeat("{\"count\":0},", 60 * count)}{{\"count\":0}}]}}", "application/json"),
            };
            var before = await NumberAsync("allocated");
            var reply = await AskAsync($"POST {route}", content);
            Assert.Equal(route == "rows" ? $"{count}" : reply.Body, reply.Body);
            return (reply.Status, await NumberAsync("allocated") - before);
        }

        static string Repeat(string text, int count) => string.Concat(Enumerable.Repeat(text, count));
    }

    [Theory, InlineData("value"), InlineData("stream"), InlineData("failure"), InlineData("guarded")]
    public async Task A_stream_holds_nothing_of_the_sub_requests_that_it_has_made(string kind)
    {
        var held = await _child.Client.GetJsonLinesAsync<long>($"/bounds/calls/{kind}?count=36000").ToListAsync();

        // The links to those that were made since the last collection are still there.
        output.WriteLine($"{kind}: {held[1] - held[0]}");
        Assert.InRange(held[1] - held[0], long.MinValue, 4 << 20);
    }

    [Theory, InlineData("fill/cache?count=50000", 200), InlineData("fill/runs", 503)]
    public async Task A_store_of_tiny_entries_holds_no_more_than_its_limit(string path, int status)
    {
        await AskAsync("GET fill/cache?count=1");
        var before = await NumberAsync("held");

        Assert.Equal(status, (await AskAsync($"GET {path}")).Status);

        var held = await NumberAsync("held") - before;
        output.WriteLine($"{path}: {held}");
        Assert.InRange(held, BoundsApp.Limit / 3, BoundsApp.Limit);
    }

    [Fact]
    public async Task Default_limits_fit_the_heap() =>
        Assert.Equal($"{128 << 20} {128 << 20}", (await AskAsync("GET defaults")).Body);

    private Task<Reply> AskAsync(string line, HttpContent content = null) =>
        _child.Client.AskAsync(line.Replace(" ", " /bounds/"), content);

    private async Task<long> NumberAsync(string path) =>
        long.Parse((await AskAsync($"GET {path}")).Body, CultureInfo.InvariantCulture);
}
