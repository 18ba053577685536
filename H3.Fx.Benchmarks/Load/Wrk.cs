using System.Globalization;
using System.Text.RegularExpressions;

namespace H3.Fx.Benchmarks;

/// <summary>Runs wrk on core 1.</summary>
internal static partial class Wrk
{
    public static async Task<double> RequestsPerSecondAsync(Uri server, Workload workload)
    {
        string[] body = workload.Body is { } json ? [json] : [];
        string[] arguments =
        [
            "-c", "1", "wrk", "-t1", $"-c{workload.Connections}", $"-d{workload.Seconds}s", "--timeout", "30s",
            "-s", Path.Combine(AppContext.BaseDirectory, "Load", "pipeline.lua"),
            new Uri(server, workload.Path).ToString(), "--", $"{workload.Depth}", .. body,
        ];
        var report = await Shell.RunAsync("taskset", arguments);
        return Rate().Match(report) is { Success: true } rate && !Trouble().IsMatch(report)
            ? double.Parse(rate.Groups[1].Value, CultureInfo.InvariantCulture)
            : throw new InvalidOperationException($"{workload.Name} did not run cleanly.\n{report}");
    }

    [GeneratedRegex(@"Requests/sec:\s+([\d.]+)")]
    private static partial Regex Rate();

    [GeneratedRegex("Non-2xx|Socket errors")]
    private static partial Regex Trouble();
}
