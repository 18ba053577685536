using System.Text;

namespace H3.Fx.Tests.Live.Clusters;

/// <summary>
/// Runs, feeds and presence on several nodes under generated faults. H3FX_PLANS sets how many plans are tried.
/// </summary>
[Trait("Tier", "Slow")]
public class ClusterTests
{
    private static readonly int Plans = int.Parse(Environment.GetEnvironmentVariable("H3FX_PLANS") ?? "400", null);

    [Fact]
    public void Runs_arrive_whole_and_once_and_every_viewer_converges_on_the_server()
    {
        var (random, reached) = (new Random(Seeded.Seed), new HashSet<string>());
        foreach (var plan in Enumerable.Range(0, Plans).Select(_ => ClusterPlan.Choose(random)))
        {
            var cluster = Cluster.Run(plan);
            if (Breach(plan, cluster) is not null)
            {
                var smallest = plan.Shrink(other => Breach(other, Cluster.Run(other)) is not null);
                var again = Cluster.Run(smallest);
                Assert.Fail($"{Breach(smallest, again)}\n{smallest}\n{string.Join('\n', again.Logs.Entries)}");
            }

            reached.UnionWith(cluster.Reached.Concat(Situations(plan, cluster)));
        }

        string[] situations =
        [
            "Completed", "Stopped", "Failed", "Lost", "a handover", "a takeover after a silence",
            "OnEnd with nobody listening to a lost run", "OnEnd again after its node's death",
            "a snapshot in place of a reset", "a feed resumed on another node",
        ];
        Assert.Empty(Enum.GetNames<FaultKind>().Except(["Stop", "IndexEviction"]).Concat(situations).Except(reached));
    }

    [Theory, InlineData(false), InlineData(true)]
    public void At_a_graceful_stop_the_pause_is_under_two_seconds(bool losesWakeUps)
    {
        Fault[] faults = [new(FaultKind.LostWakeUp, 0, 3, losesWakeUps ? 60_000 : 0)];
        var pauses = Enumerable.Range(0, 30)
            .Select(seed => new ClusterPlan(
                seed, [new(0, 100, 100, Listeners: 3)],
                [.. faults, new(FaultKind.Deploy, 3000 + (37 * seed), seed % 3, 300)]))
            .Select(Cluster.Run)
            .Where(cluster => cluster.LogOf(0).Exists(record => record.Note?.Kind == RunNote.TakeOver))
            .SelectMany(cluster => cluster.Clients)
            .Select(PauseOf)
            .ToList();

        Assert.NotEmpty(pauses);
        Assert.InRange(pauses.Max().TotalSeconds, 0, losesWakeUps ? 2 : 0.5);
    }

    [Fact]
    public void A_run_that_no_node_can_take_goes_on_where_it_is_through_a_shutdown()
    {
        Fault[] deploys = [.. Enumerable.Range(0, 3).Select(node => new Fault(FaultKind.Deploy, 1000, node, 25_000))];

        var cluster = Cluster.Run(new(1, [new(0, 50, 100), new(0, 150, 100)], deploys));

        string[] Notes(int run) => [.. cluster.LogOf(run).Select(record => record.Note?.Kind).OfType<string>()];
        Assert.Equal(["start", "end", "on-end", "settled"], Notes(0));
        Assert.Equal(["start", "release", "take-over", "end", "on-end", "settled"], Notes(1));
    }

    [Theory, InlineData(100, 8000), InlineData(8000, 7000)]
    public void A_run_is_taken_over_although_the_index_is_evicted_before_or_after_a_death(int evicted, int died) =>
        Assert.All(Enumerable.Range(0, 3), node =>
        {
            Fault[] faults = [new(FaultKind.IndexEviction, evicted, 0, 0), new(FaultKind.Death, died, node, 300)];
            var plan = new ClusterPlan(1, [new(0, 40, 1000, Listeners: 0)], faults);

            Assert.Null(Breach(plan, Cluster.Run(plan)));
        });

    [Fact]
    public void The_pause_at_a_graceful_stop_does_not_grow_with_the_number_of_runs()
    {
        var cluster = Cluster.Run(
            new(1, [.. Enumerable.Repeat(new RunPlan(0, 30, 200), 600)], [new(FaultKind.Deploy, 2000, 0, 300)]));

        Assert.InRange(Enumerable.Range(0, 600).Count(run => cluster.LogOf(run).Exists(it => it.IsRelease)), 100, 600);
        Assert.InRange(cluster.Clients.Where(client => client.Listens).Max(PauseOf).TotalSeconds, 0, 0.5);
    }

    [Fact]
    public void A_run_is_taken_over_a_bounded_number_of_times()
    {
        Fault[] deaths =
            [.. Enumerable.Range(0, 45).Select(i => new Fault(FaultKind.Death, 20_000 * (1 + (i / 3)), i % 3, 300))];

        var cluster = Cluster.Run(new(1, [new(0, 1000, 1000)], deaths));

        Assert.Equal(11, cluster.LogOf(0).Count(record => record.Note?.Kind == RunNote.TakeOver));
        Assert.Equal(RunStage.Lost, Assert.Single(cluster.Calls).Stage);
    }

    [Fact]
    public void An_OnEnd_that_always_throws_is_given_up_after_ten_calls()
    {
        var cluster = Cluster.Run(new(1, [new(0, 1, 0, OnEndFailures: 99)], []));

        Assert.Equal(10, cluster.Calls.Count);
        Assert.Equal("OnEnd is given up for the run '0', after 10 attempts", cluster.Logs.Errors[^1].Message);
        Assert.True(cluster.IsAtRest());
    }

    [Fact]
    public void A_store_that_loses_replies_does_not_fail_a_run_as_it_is_taken_over() =>
        Assert.All(Enumerable.Range(0, 30), seed =>
        {
            Fault[] faults = [new(FaultKind.LostReply, 500, 3, 12_000), new(FaultKind.Deploy, 1000, seed % 3, 300)];

            Assert.Equal(RunStage.Completed, Cluster.Run(new(seed, [new(0, 20, 300)], faults)).LogOf(0)[^1].End.Stage);
        });

    [Fact]
    public void A_plan_replays_exactly()
    {
        var random = new Random(Seeded.Seed);
        Assert.All(Enumerable.Range(0, 50).Select(_ => ClusterPlan.Choose(random)), plan =>
            Assert.Equal(Cluster.Run(plan).Random.Next(), Cluster.Run(plan).Random.Next()));
    }

    [Fact]
    public void A_failing_plan_shrinks_to_its_cause()
    {
        var plan = new ClusterPlan(
            1,
            [new(0, 3, 7, Listeners: 3), new(0, 40, 300, Throws: true, OnEndFailures: 2)],
            [new(FaultKind.Slow, 0, 3, 300), new(FaultKind.Cut, 4000, 0, 0)]);

        var smallest = plan.Shrink(other => Cluster.Run(other).Calls.Exists(call => call.Stage == RunStage.Failed));

        Assert.Empty(smallest.Faults);
        Assert.Equal(new(0, 0, 300, Throws: true, Listeners: 0), Assert.Single(smallest.Runs));
    }

    private static TimeSpan PauseOf(SimulatedClient client) =>
        client.Received.Zip(client.Received.Skip(1), (a, b) => b.At - a.At).Max();

    private static string Breach(ClusterPlan plan, Cluster cluster) =>
        cluster.HasLeftItsThread ? "Some work left the simulation's thread, so a seed does not replay it."
        : !cluster.IsAtRest() ? "A client still waits, or a run is still in the index."
        : plan.Runs.Index().Select(it => Breach(plan, cluster, it.Index))
            .Concat(cluster.Viewers.Select(viewer => ViewerLaws.Breach(plan, cluster, viewer)))
            .FirstOrDefault(breach => breach is not null);

    private static string Breach(ClusterPlan plan, Cluster cluster, int index)
    {
        var (run, log) = (plan.Runs[index], cluster.LogOf(index));
        var (items, ending) = (log.SelectMany(ItemsOf).ToArray(), log[^1].End?.Stage);
        var clients = cluster.Clients.FindAll(client => client.Run == index);
        var calls = cluster.Calls.FindAll(call => call.Run == index);
        var kinds = plan.Faults.Select(fault => fault.Kind).ToHashSet();
        var isHarmless = kinds.IsSubsetOf([FaultKind.LostWakeUp, FaultKind.Cut, FaultKind.Stop]);
        var own = run.Throws ? RunStage.Failed : RunStage.Completed;
        (string Law, bool Holds)[] laws =
        [
            ("It starts once", clients.Count(client => client.HasWon) <= 1),
            ("Its items are in order, each once",
                items.Index().All(it => it.Item.StartsWith($"{it.Index} ", StringComparison.Ordinal))),
            ("It has one ending", ending is not null && log.SkipWhile(record => record.End is null)
                .All(record => record.End?.Stage == ending && record.Items.IsEmpty)),
            ("Only a whole run is completed",
                ending != RunStage.Completed || (items.Length == run.Items && !run.Throws)),
            ("It ends by itself unless it is stopped, or may be lost", ending == own
                || (ending == RunStage.Stopped && kinds.Contains(FaultKind.Stop))
                || (ending == RunStage.Lost && !run.IsTakenOver && !isHarmless)),
            ("Every listener gets all that is stored, and its ending", clients.TrueForAll(client => !client.Listens
                || (client.Ending == ending && client.Received.Select(it => it.Item).SequenceEqual(items)))),
            ("OnEnd has run", calls.Exists(call => call.Stage is not null)),
            ("OnEnd sees the whole run", calls.TrueForAll(
                call => call.Stage is null || (call.Stage == ending && call.Items.SequenceEqual(items)))),
            ("OnEnd runs again only for a reason", !isHarmless || calls.Count == run.OnEndFailures + 1),
        ];
        return laws.Where(law => !law.Holds).Select(law => $"Run {index}, {ending}: '{law.Law}' is broken.")
            .FirstOrDefault();
    }

    private static IEnumerable<string> Situations(ClusterPlan plan, Cluster cluster) =>
        plan.Runs.Index().SelectMany(it =>
    {
        var log = cluster.LogOf(it.Index);
        var steps = log.Zip(log.Skip(1), (a, b) => (Before: a.Note, After: b.Note, Gap: b.Written - a.Written))
            .ToList();
        return steps.Select(step => (step.Before?.Kind, step.After?.Kind) switch
        {
            (RunNote.Release, RunNote.TakeOver) => "a handover",
            (_, RunNote.TakeOver) => "a takeover after a silence",
            (RunNote.OnEnd, RunNote.OnEnd) when step.Gap.TotalSeconds > 8 && cluster.Reached.Contains("Death") =>
                "OnEnd again after its node's death",
            (_, RunNote.Settled) when it.Item.Listeners == 0 && log[^1].End.Stage == RunStage.Lost =>
                "OnEnd with nobody listening to a lost run",
            _ => $"{log[^1].End.Stage}",
        });
    });

    private static IEnumerable<string> ItemsOf(RunRecord record)
    {
        for (var rest = record.Items; !rest.IsEmpty;)
        {
            RunRecord.Take(ref rest);
            yield return Encoding.UTF8.GetString(RunRecord.Take(ref rest).Span);
        }
    }
}
