using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>One workload on several servers, which take turns so that noise falls on all alike.</summary>
internal sealed class Trial(Workload workload) : IDisposable
{
    private const int QuietSlices = 3;
    private const double MostJit = 0.02;
    private static readonly TimeSpan Slice = TimeSpan.FromSeconds(0.2);
    private static readonly TimeSpan LongestWarmUp = TimeSpan.FromSeconds(15);

    private readonly List<Load> _loads = [];
    private Content? _expected;

    public List<ServerProcess> Servers { get; } = [];

    public void Enter(Fleet fleet, IEnumerable<string> names)
    {
        foreach (var name in names)
        {
            if ((workload.IsFresh ? fleet.Start(name) : fleet.Get(name, workload.IsGenerated)) is { } server)
            {
                Servers.Add(server);
                _loads.Add(workload.Open(server));
            }
        }

        RequireAgreement();
    }

    /// <summary>Loads each server until its compiler has had next to nothing to do for some slices in a row.</summary>
    public void WarmUp()
    {
        foreach (var load in workload.IsFresh ? [] : _loads)
        {
            var (quiet, whole) = (0, Stopwatch.StartNew());
            while (quiet < QuietSlices && whole.Elapsed < LongestWarmUp)
            {
                quiet = Turn(load, Slice).Jit < MostJit ? quiet + 1 : 0;
            }
        }
    }

    public Dictionary<string, List<Round>> Measure(int rounds, TimeSpan length)
    {
        var results = Servers.ToDictionary(server => server.Name, _ => new List<Round>());
        for (var round = 0; round < (workload.IsFresh ? 1 : rounds); round++)
        {
            foreach (var load in round % 2 == 0 ? _loads : Enumerable.Reverse(_loads))
            {
                results[load.Server.Name].Add(Turn(load, length));
            }
        }

        RequireAgreement();
        return results;
    }

    public static bool IsSettled(IEnumerable<Round> rounds) => rounds.Median(round => round.Jit) < MostJit;

    public void Dispose()
    {
        _loads.ForEach(load => load.Dispose());
        Servers.ForEach(workload.IsFresh ? server => server.Dispose() : server => server.AwaitQuiet());
    }

    private Round Turn(Load load, TimeSpan length)
    {
        if (workload.IsFresh)
        {
            return load.Run(length);
        }

        var (jit, clock) = (load.Server.JitTime, Stopwatch.StartNew());
        var round = load.Run(length);
        load.Server.AwaitQuiet();
        return round with { Jit = (load.Server.JitTime - jit) / clock.Elapsed };
    }

    private void RequireAgreement()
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
