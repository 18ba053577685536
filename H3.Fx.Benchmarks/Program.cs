using BenchmarkDotNet.Running;
using H3.Fx.Benchmarks;

await (args switch
{
    ["serve", "h3fx", .. var rest] => H3FxServer.RunAsync(rest),
    ["serve", "minimal", .. var rest] => MinimalServer.RunAsync(rest),
    ["serve", "kestrel", .. var rest] => KestrelServer.RunAsync(rest),
    ["soak"] => Soak.RunAsync(),
    ["micro", .. var rest] =>
        Task.FromResult(
            BenchmarkSwitcher.FromAssembly(typeof(Soak).Assembly).Run(rest is [] ? ["--filter", "*"] : rest)),
    _ => CompareAsync(args),
});

// Arguments choose workloads by their path; "live" chooses the broadcast, latency and memory runs.
static async Task CompareAsync(string[] chosen)
{
    await Shell.RunAsync("taskset", "-a", "-p", "-c", "1", $"{Environment.ProcessId}");
    await Throughput.CompareAsync([.. Workload.All.Where(w => chosen is [] || chosen.Contains(w.Path.Split('/')[1]))]);
    if (chosen is [] || chosen.Contains("live"))
    {
        await Live.CompareAsync();
    }
}
