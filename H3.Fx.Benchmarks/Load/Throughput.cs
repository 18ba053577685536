using System.Net;
using System.Text;

namespace H3.Fx.Benchmarks;

/// <summary>Requests per second of each server, in interleaved rounds so that noise falls on all alike.</summary>
internal static class Throughput
{
    private const int Rounds = 15;

    // Separate rounds, because on one core the JIT optimises mostly while another server has its turn.
    private const int WarmUpRounds = 4;

    public static async Task CompareAsync(IReadOnlyList<Workload> workloads)
    {
        if (workloads is [])
        {
            return;
        }

        using var ours = await ServerProcess.StartAsync("h3fx");
        using var minimal = await ServerProcess.StartAsync("minimal");
        using var bare = await ServerProcess.StartAsync("kestrel");
        using var node = await ServerProcess.StartNodeAsync();
        Console.WriteLine("| Workload | H3.Fx, requests/s | × Minimal APIs | × bare Kestrel | × h3 on Node |");
        Console.WriteLine("| --- | ---: | ---: | ---: | ---: |");
        foreach (var workload in workloads)
        {
            var rates = await MeasureAsync(workload, [ours, minimal, bare, node]);
            var ratios = rates.Skip(1).Select(theirs => Figures.Ratio(rates[0], theirs));
            Console.WriteLine($"| {workload.Name} | {rates[0].Median():N0} | {string.Join(" | ", ratios)} |");
        }
    }

    private static async Task<List<double>[]> MeasureAsync(Workload workload, ServerProcess[] servers)
    {
        var bodies = await Task.WhenAll(servers.Select(server => FetchAsync(server, workload)));
        if (bodies[0] is null || bodies.Any(body => body is not null && body != bodies[0]))
        {
            throw new InvalidOperationException($"The servers disagree on {workload.Name}.");
        }

        var rates = servers.Select(_ => new List<double>()).ToArray();
        for (var round = -WarmUpRounds; round < Rounds; round++)
        {
            foreach (var (index, server) in servers.Index().Where(server => bodies[server.Index] is not null))
            {
                var rate = await Wrk.RequestsPerSecondAsync(server.Url, workload);
                rates[index].AddRange(round < 0 ? [] : [rate]);
            }
        }

        return rates;
    }

    /// <summary>The body, or null if the server does not have the workload.</summary>
    private static async Task<string?> FetchAsync(ServerProcess server, Workload workload)
    {
        using var client = new HttpClient { BaseAddress = server.Url };
        using var response = workload.Body is { } json
            ? await client.PostAsync(workload.Path, new StringContent(json, Encoding.UTF8, "application/json"))
            : await client.GetAsync(workload.Path);
        return response.StatusCode == HttpStatusCode.NotFound
            ? null
            : await response.EnsureSuccessStatusCode().Content.ReadAsStringAsync();
    }
}
