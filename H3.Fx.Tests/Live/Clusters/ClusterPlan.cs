namespace H3.Fx.Tests.Live.Clusters;

internal enum FaultKind
{
    Slow,
    Refusal,
    Full,
    LostReply,
    LostWakeUp,
    Pause,
    Death,
    Deploy,
    Cut,
    Stop,

    /// <summary>It is never generated: with a death in a run's first seconds, no trace would lead to the run.</summary>
    IndexEviction,
}

/// <param name="Kind">What goes wrong.</param>
/// <param name="At">When, in milliseconds.</param>
/// <param name="Target">The node or run that it strikes. For the store's faults, 3 is every node.</param>
/// <param name="Lasts">For how many milliseconds, or until a node's successor starts.</param>
internal sealed record Fault(FaultKind Kind, int At, int Target, int Lasts);

/// <param name="At">When it is started, in milliseconds.</param>
/// <param name="Items">How many it has.</param>
/// <param name="Pace">The milliseconds between them.</param>
/// <param name="Throws">Whether its source fails after them.</param>
/// <param name="IsTakenOver">Whether its family has a TakeOver.</param>
/// <param name="Listeners">How many clients follow it.</param>
/// <param name="OnEndFailures">How often its OnEnd throws.</param>
/// <param name="OnEndTakes">How many milliseconds that takes.</param>
internal sealed record RunPlan(
    int At, int Items, int Pace, bool Throws = false, bool IsTakenOver = true, int Listeners = 1,
    int OnEndFailures = 0, int OnEndTakes = 0);

/// <param name="At">When its feed is opened, in milliseconds.</param>
/// <param name="Key">Who it is. Several may be the tabs of one person.</param>
/// <param name="Stays">For how many milliseconds, or null for ever.</param>
internal sealed record ViewerPlan(int At, int Key, int? Stays = null);

/// <summary>All that happens to a cluster. The seed decides only the small things, such as each call's delay.</summary>
internal sealed record ClusterPlan(int Seed, RunPlan[] Runs, Fault[] Faults)
{
    public ViewerPlan[] Viewers { get; init; } = [];

    /// <summary>When the board that they look at changes, in milliseconds.</summary>
    public int[] Changes { get; init; } = [];

    public static ClusterPlan Choose(Random random)
    {
        return new(random.Next(), Some(1, 4, Run), Some(0, 8, Fault))
        {
            Viewers = Some(0, 5, () => new ViewerPlan(Moment(), random.Next(4), Of(0, 1) == 0 ? null : Moment())),
            Changes = Some(0, 30, Moment),
        };

        T[] Some<T>(int least, int most, Func<T> make) =>
            [.. Enumerable.Range(0, random.Next(least, most + 1)).Select(_ => make())];

        int Of(params int[] choices) => random.GetItems(choices, 1)[0];

        int Moment() => random.Next(Of(6000, 40_000));

        RunPlan Run() => new(
            random.Next(5000), Of(0, 3, 20, 40), Of(0, 7, 300, 1000), random.Next(5) == 0, random.Next(3) > 0,
            Of(0, 1, 3), Of(0, 0, 2), Of(0, 200, 12_000));

        Fault Fault() => new(
            (FaultKind)random.Next((int)FaultKind.IndexEviction), Moment(), random.Next(4),
            Of(300, 4000, 12_000, 25_000));
    }

    /// <summary>The smallest plan to be found from this one that still fails.</summary>
    public ClusterPlan Shrink(Func<ClusterPlan, bool> fails) => Smaller().FirstOrDefault(fails)?.Shrink(fails) ?? this;

    public override string ToString() =>
        $"Seed {Seed}\n{string.Join<object>('\n', [.. Runs, .. Viewers, .. Faults, string.Join(' ', Changes)])}";

    private static IEnumerable<T[]> Vary<T>(T[] all, Func<T, IEnumerable<T[]>> change) =>
        all.Index().SelectMany(
            it => change(it.Item), T[] (it, other) => [.. all[..it.Index], .. other, .. all[(it.Index + 1)..]]);

    private IEnumerable<ClusterPlan> Smaller() =>
    [
        .. Vary(Faults, _ => [[]]).Select(faults => this with { Faults = faults }),
        .. Vary(Runs, _ => [[]]).Select(runs => this with { Runs = runs }),
        .. Vary(Viewers, _ => [[]]).Select(viewers => this with { Viewers = viewers }),
        .. Vary(Changes, _ => [[]]).Select(changes => this with { Changes = changes }),
        .. Vary(Runs, run => Simpler(run).Where(other => other != run).Select(other => new[] { other }))
            .Select(runs => this with { Runs = runs }),
    ];

    private static RunPlan[] Simpler(RunPlan run) =>
    [
        run with { Items = run.Items / 2 }, run with { Listeners = run.Listeners / 2 }, run with { Throws = false },
        run with { OnEndFailures = 0 }, run with { OnEndTakes = 0 },
    ];
}
