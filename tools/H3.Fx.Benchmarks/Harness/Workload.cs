namespace H3.Fx.Benchmarks;

/// <summary>One row of the report: a kind of traffic, and who serves it besides H3.Fx and Minimal APIs.</summary>
internal sealed record Workload(string Name, string Title, Func<ServerProcess, Load> Open, params string[] Peers)
{
    public string Unit { get; init; } = "requests";

    public string Floor { get; init; } = "";

    public string Aim { get; init; } = "";

    /// <summary>How many times longer than usual its rounds are, where events are few.</summary>
    public int DurationFactor { get; init; } = 1;

    public bool IsGenerated { get; init; }

    /// <summary>Measured once, in a new process, since earlier traffic leaves pools and timers behind.</summary>
    public bool NeedsNewProcess { get; init; }

    public bool IsServedBy(string server) => server is "h3fx" or "minimal" or "before" || Peers.Contains(server);
}

/// <summary>One table of the report.</summary>
internal sealed record Group(string Name, string Title, string Figure, Workload[] Workloads);
