using System.Collections.Concurrent;
using System.Diagnostics;
using System.Diagnostics.Metrics;
using static H3.Fx.Tests.Live.RunFixture;

namespace H3.Fx.Tests.Live;

public class RunTelemetryTests
{
    private readonly RunOptions _options =
        new() { Name = $"{Guid.NewGuid()}", Store = new MemoryStore(TimeProvider.System) };

    [Fact]
    public async Task A_run_has_a_span_that_each_resume_and_each_later_producer_links_to()
    {
        using var source = new ActivitySource(_options.Name);
        var spans = new ConcurrentQueue<Activity>();
        using var listener = new ActivityListener
        {
            ShouldListenTo = it => it.Name == "H3.Fx" || it == source,
            Sample = (ref it) => it.Name.EndsWith(_options.Name, StringComparison.Ordinal)
                ? ActivitySamplingResult.AllDataAndRecorded
                : ActivitySamplingResult.None,
            ActivityStopped = spans.Enqueue,
        };
        ActivitySource.AddActivityListener(listener);
        await using var first = await WatchAsync(NewRuns(), shutdown: "00:00:20");
        await using var second = await WatchAsync(NewRuns());
        await first.BeginAsync();

        await first.Server.StopAsync();
        Activity resume = null;
        await new App().Get("/", async e =>
        {
            using var span = resume = source.StartActivity($"GET {_options.Name}");
            return await Result.EventStream(second.Runs["a"]).DeliverAsync(e);
        }).AskAsync();
        await Polling.UntilAsync(() => spans.Count == 3);

        var (own, next) =
            (spans.Single(span => !span.Links.Any()), spans.Single(span => span.Links.Any() && span != resume));
        Assert.Equal(("a", "running"), (own.GetTagItem("h3fx.run.id"), own.GetTagItem("h3fx.run.stage")));
        Assert.Equal((own.TraceId, "completed"), (next.TraceId, next.GetTagItem("h3fx.run.stage")));
        Assert.All([resume, next], span => Assert.Equal(own.SpanId, Assert.Single(span.Links).Context.SpanId));
    }

    [Fact]
    public async Task Runs_are_counted_by_their_endings_and_their_takeovers()
    {
        var counts = new ConcurrentDictionary<string, long>();
        using var listener = new MeterListener { InstrumentPublished = (it, self) => self.EnableMeasurementEvents(it) };
        listener.SetMeasurementEventCallback<long>((instrument, value, tags, _) =>
        {
            if (tags is [{ Key: "h3fx.run.name", Value: string name }, .. var rest] && name == _options.Name)
            {
                var key = $"{instrument.Name} {(rest is [var stage] ? stage.Value : "")}".Trim();
                counts.AddOrUpdate(key, value, (_, sum) => sum + value);
            }
        });
        listener.Start();
        await using var first = await WatchAsync(NewRuns(), shutdown: "00:00:20");
        await using var second = await WatchAsync(NewRuns());
        await first.BeginAsync("moves");
        await first.BeginAsync("stops");
        await Polling.UntilAsync(() => counts.GetValueOrDefault("h3fx.runs.active") == 2);

        await second.Runs["stops"].StopAsync();
        await first.Runs["fails"].StartAsync(first.Server.Services, (_, _) => throw new HttpException(502));
        await first.Server.StopAsync();
        await second.Runs["moves"].ToArrayAsync();
        await second.Server.StopAsync();

        Assert.Equal(
            ["active 0", "ended completed 1", "ended failed 1", "ended stopped 1", "taken_over 1"],
            counts.Select(count => $"{count.Key["h3fx.runs.".Length..]} {count.Value}").Order());
    }

    private Runs<string> NewRuns() => new(_options) { TakeOver = (_, _, _) => Sources.Of("the rest") };
}
