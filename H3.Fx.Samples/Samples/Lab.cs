using System.Collections.Immutable;
using System.Reactive.Linq;

namespace H3.Fx.Samples;

/// <summary>An endless source that takes no care at all, and counters to watch it by.</summary>
internal static class Lab
{
    private static readonly byte[] Block = new byte[16 * 1024];
    private static Counters _counters = new(0, 0, null);

    public static App App { get; } = new App()
        .Configure(options => options with { WriteTimeout = TimeSpan.FromSeconds(3) })
        .Mount("/stream", new App()
            .OnRequest(_ => Count(c => c with { Produced = 0, Outcome = null }))
            .OnOutcome((_, ended) => Count(c => c with { Outcome = $"{ended.Kind}" }))
            .Get("/", From.Query<int?>("failAt"), failAt => Result.Iterable(Blocks(failAt))))
        .Get("/counters", _ => Result.EventStream(Observable
            .Interval(TimeSpan.FromMilliseconds(50)).Select(_ => _counters).DistinctUntilChanged()));

    private static IEnumerable<byte[]> Blocks(int? failAt)
    {
        Count(c => c with { Open = c.Open + 1 });
        try
        {
            for (var n = 0L; n != failAt; n++)
            {
                Count(c => c with { Produced = c.Produced + Block.Length });
                yield return Block;
            }

            throw new IOException("The source failed, as asked.");
        }
        finally
        {
            Count(c => c with { Open = c.Open - 1 });
        }
    }

    private static void Count(Func<Counters, Counters> change) => ImmutableInterlocked.Update(ref _counters, change);

    private sealed record Counters(int Open, long Produced, string? Outcome);
}
