using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>One workload on several servers, which take turns so that noise falls on all alike.</summary>
internal sealed class WorkloadRunner(Workload workload) : IDisposable
{
    private const int QuietSlices = 3;
    private const double MaxJitShare = 0.02;
    private static readonly TimeSpan Slice = TimeSpan.FromSeconds(0.2);
    private static readonly TimeSpan MaxWarmUp = TimeSpan.FromSeconds(15);

    private readonly List<Load> _loads = [];
    private ResponseContent? _expected;

    public List<ServerProcess> Servers { get; } = [];

    public void AddServers(ServerPool pool, IEnumerable<string> names)
    {
        foreach (var name in names)
        {
            if ((workload.NeedsNewProcess ? pool.Start(name) : pool.Get(name, workload.IsGenerated)) is { } server)
            {
                Servers.Add(server);
                _loads.Add(workload.Open(server));
            }
        }

        RequireSameContent();
    }

    /// <summary>Loads each server until its JIT has been nearly idle for several slices in a row.</summary>
    public void WarmUp()
    {
        foreach (var load in workload.NeedsNewProcess ? [] : _loads)
        {
            var (quiet, whole) = (0, Stopwatch.StartNew());
            while (quiet < QuietSlices && whole.Elapsed < MaxWarmUp)
            {
                quiet = RunRound(load, Slice).Jit < MaxJitShare ? quiet + 1 : 0;
            }
        }
    }

    public Dictionary<string, List<Round>> Measure(int rounds, TimeSpan length)
    {
        var results = Servers.ToDictionary(server => server.Name, _ => new List<Round>());
        for (var round = 0; round < (workload.NeedsNewProcess ? 1 : rounds); round++)
        {
            foreach (var load in round % 2 == 0 ? _loads : Enumerable.Reverse(_loads))
            {
                results[load.Server.Name].Add(RunRound(load, length));
            }
        }

        RequireSameContent();
        return results;
    }

    public static bool IsWarm(IEnumerable<Round> rounds) => rounds.Median(round => round.Jit) < MaxJitShare;

    public void Dispose()
    {
        _loads.ForEach(load => load.Dispose());
        Servers.ForEach(workload.NeedsNewProcess ? server => server.Dispose() : server => server.WaitUntilIdle());
    }

    private Round RunRound(Load load, TimeSpan length)
    {
        if (workload.NeedsNewProcess)
        {
            return load.Run(length);
        }

        var (jit, clock) = (load.Server.JitTime, Stopwatch.StartNew());
        var round = load.Run(length);
        load.Server.WaitUntilIdle();
        return round with { Jit = (load.Server.JitTime - jit) / clock.Elapsed };
    }

    private void RequireSameContent()
    {
        foreach (var load in _loads)
        {
            var content = load.Sample();
            if (content.IsEmpty || !content.Matches(_expected ??= content))
            {
                throw new IOException($"{load.Server.Name} sent {content}, but {Servers[0].Name} {_expected}.");
            }
        }
    }
}
