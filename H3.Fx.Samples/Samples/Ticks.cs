using System.Reactive.Linq;

namespace H3.Fx.Samples;

/// <summary>An observable. Each client gets its own subscription, which ends when it leaves.</summary>
internal static class Ticks
{
    public static App App { get; } = new App()
        .Get("/", _ => Result.EventStream(Observable.Interval(TimeSpan.FromSeconds(1))));
}
