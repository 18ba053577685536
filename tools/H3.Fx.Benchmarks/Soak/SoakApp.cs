using System.Collections.Concurrent;
using System.Reactive.Linq;
using System.Runtime.CompilerServices;

namespace H3.Fx.Benchmarks;

/// <summary>Streams of every kind that count themselves. <c>:end</c> says how each ends, and <c>:at</c> when.</summary>
internal sealed class SoakApp(string file)
{
    private static readonly string Item = new('x', 2000);

    private readonly Runs<string> _runs = new(new()
    {
        Retention = TimeSpan.FromSeconds(1),
        MaxUnheard = TimeSpan.FromSeconds(1),
        MaxBytes = 200_000,
    });

    private int _liveSources;

    public static IReadOnlyList<string> Kinds { get; } =
        ["text", "lines", "array", "events", "rx", "file", "echo", "items", "bytes", "run"];

    public int LiveSources => _liveSources;

    public ConcurrentDictionary<OutcomeKind, int> Outcomes { get; } = new();

    public App App => new App()
        .OnOutcome((_, outcome) => Outcomes.AddOrUpdate(outcome.Kind, 1, (_, count) => count + 1))
        .Get("/text/:end/:at", e => Result.Iterable(Source(e)))
        .Get("/lines/:end/:at", e => Result.JsonLines(Source(e)))
        .Get("/array/:end/:at", e => Result.JsonArray(Source(e)))
        .Get("/events/:end/:at", e => Result.EventStream(Source(e)))
        .Get("/rx/:end/:at", e => Result.EventStream(Source(e).ToObservable()))
        .Get("/items/:end/:at", e => Result.EventStream(Source(e))
            .MapItems<string, IReadOnlyList<string>>(items => items.Batch(3, TimeSpan.FromMilliseconds(10))))
        .Get("/bytes/:end/:at", e => Result.JsonLines(Source(e)).MapBytes(chunks => chunks.Select(chunk => chunk)))
        .Get("/run/:end/:at", async e =>
        {
            var (run, source) = (_runs[$"{Guid.NewGuid()}"], Source(e));
            await run.StartAsync(e, (_, _) => source);
            return Result.EventStream(run);
        })
        .Get("/file/:end/:at", _ => Result.Stream(File.OpenRead(file)))
        .Get("/echo/:end/:at", e => Result.Iterable(e.Body.Chunks()));

    private IAsyncEnumerable<string> Source(Event e) =>
        ItemsAsync(e.Params["end"], int.Parse(e.Params["at"], provider: null));

    private async IAsyncEnumerable<string> ItemsAsync(
        string end, int at, [EnumeratorCancellation] CancellationToken stop = default)
    {
        Interlocked.Increment(ref _liveSources);
        try
        {
            for (var index = 0; index < at || end == "endless"; index++)
            {
                await Task.Yield();
                yield return Item;
            }

            await (end == "stalls"
                ? Task.Delay(Timeout.Infinite, stop)
                : end == "throws" ? throw new IOException() : Task.CompletedTask);
        }
        finally
        {
            Interlocked.Decrement(ref _liveSources);
        }
    }
}
