using H3.Fx.Benchmarks;

await (args switch
{
    ["serve", "h3fx", .. var rest] => H3FxServer.RunAsync(rest),
    ["serve", "minimal", .. var rest] => MinimalServer.RunAsync(rest),
    ["soak"] => Soak.RunAsync(),
    _ => Throughput.CompareAsync(args),
});
