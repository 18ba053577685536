using System.Text;

namespace H3.Fx.Benchmarks;

/// <summary>Requests per second of each server, in interleaved rounds so that noise falls on all alike.</summary>
internal static class Throughput
{
    private const int Rounds = 5;
    private const int Seconds = 2;
    private const int WarmUpSeconds = 10;

    /// <summary>Runs the workloads whose path is among the arguments, or all of them.</summary>
    public static async Task CompareAsync(string[] paths)
    {
        using var ours = await ServerProcess.StartAsync("h3fx");
        using var theirs = await ServerProcess.StartAsync("minimal");
        Console.WriteLine("| Workload | H3.Fx, requests/s | Minimal APIs | Ratio (range) |\n| --- | ---: | ---: | ---: |");
        foreach (var workload in Workload.All.Where(w => paths is [] || paths.Contains(w.Path.TrimStart('/'))))
        {
            if (await FetchAsync(ours, workload) != await FetchAsync(theirs, workload))
            {
                throw new InvalidOperationException($"The servers disagree on {workload.Name}.");
            }

            var rounds = new List<(double Ours, double Theirs)>();
            foreach (var seconds in Enumerable.Repeat(Seconds, Rounds).Prepend(WarmUpSeconds))
            {
                rounds.Add((
                    await Wrk.RequestsPerSecondAsync(ours.Url, workload, seconds),
                    await Wrk.RequestsPerSecondAsync(theirs.Url, workload, seconds)));
            }

            rounds.RemoveAt(0);
            var ratios = rounds.Select(round => round.Ours / round.Theirs).ToList();
            Console.WriteLine(
                $"| {workload.Name} | {Median(rounds.Select(r => r.Ours)):N0} | {Median(rounds.Select(r => r.Theirs)):N0} "
                + $"| {Median(ratios):F2} ({ratios.Min():F2}–{ratios.Max():F2}) |");
        }
    }

    private static double Median(IEnumerable<double> values) => values.Order().ElementAt(Rounds / 2);

    private static async Task<string> FetchAsync(ServerProcess server, Workload workload)
    {
        using var client = new HttpClient { BaseAddress = server.Url };
        using var response = workload.Body is { } json
            ? await client.PostAsync(workload.Path, new StringContent(json, Encoding.UTF8, "application/json"))
            : await client.GetAsync(workload.Path);
        return await response.EnsureSuccessStatusCode().Content.ReadAsStringAsync();
    }
}
