using System.Reactive.Linq;

namespace H3.Fx.Samples;

/// <summary>Rx operators make the data and Ix shapes it. A slow client skips to the latest point.</summary>
internal static class Chart
{
    private static readonly IObservable<Point> Points = Observable
        .Interval(TimeSpan.FromMilliseconds(100))
        .Select(tick => Math.Sin(tick / 12.0) + Random.Shared.NextDouble() - 0.5)
        .Buffer(count: 6, skip: 1)
        .Select(window => new Point(window[^1], window.Average()))
        .Publish().RefCount();

    public static IAsyncEnumerable<Point> Latest =>
        Points.ToAsyncEnumerable(1, OverflowPolicy.KeepLatest).DistinctUntilChanged();

    public static App App { get; } = new App()
        .Get("/", _ => Result.EventStream(Latest))
        .ProducesEventStream<Point>();

    public sealed record Point(double Value, double Average);
}
