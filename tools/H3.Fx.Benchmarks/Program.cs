using BenchmarkDotNet.Running;
using H3.Fx.Benchmarks;

await (args switch
{
    ["serve", "h3fx", .. var rest] => H3FxServer.RunAsync(rest),
    ["serve", "minimal", .. var rest] => MinimalServer.RunAsync(rest),
    ["serve", "kestrel", .. var rest] => KestrelServer.RunAsync(rest),
    ["serve", "runs", var redis, .. var rest] => RunsBenchmark.ServeAsync(redis, rest),
    ["runs"] => RunsBenchmark.RunAsync(count: 500, tokensPerSecond: 20),
    ["runs", "replay"] => RunsBenchmark.WithNodesAsync(ReplayBenchmark.MeasureAsync),
    ["runs", var count, var rate] => RunsBenchmark.RunAsync(int.Parse(count, null), int.Parse(rate, null)),
    ["serve", "store", var kind, var address, .. var rest] => StoreNode.ServeAsync(kind, address, rest),
    ["stores"] => StoresBenchmark.RunAsync(scale: 1),
    ["stores", "check"] => StoresBenchmark.RunAsync(scale: 0.1),
    ["soak"] => Soak.RunAsync(),
    ["micro", .. var rest] =>
        Task.FromResult(
            BenchmarkSwitcher.FromAssembly(typeof(Soak).Assembly).Run(rest is [] ? ["--filter", "*"] : rest)),
    _ => Task.FromResult(Environment.ExitCode = Commands.Run(args)),
});
