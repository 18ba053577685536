using BenchmarkDotNet.Attributes;

namespace H3.Fx.Benchmarks;

[MemoryDiagnoser, InProcess, IterationCount(5), WarmupCount(3)]
public class RouterBenchmarks
{
    private Router<int> _router = null!;

    [Params(100, 1000, 10_000)]
    public int Routes { get; set; }

    [GlobalSetup]
    public void SetUp() => _router = Build();

    [Benchmark]
    public Router<int> Build()
    {
        var router = new Router<int>();
        for (var n = 0; n < Routes / 2; n++)
        {
            router.Add("GET", $"/api/r{n}/items", n);
            router.Add("GET", $"/api/r{n}/:owner/:repo", n);
        }

        return router;
    }

    [Benchmark]
    public int StaticLookup() => _router.Find("GET", "/api/r42/items")!.Value.Value;

    [Benchmark]
    public int TwoParameters() => _router.Find("GET", "/api/r42/dotnet/runtime")!.Value.Value;
}
