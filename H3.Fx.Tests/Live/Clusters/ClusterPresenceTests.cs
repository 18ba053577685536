namespace H3.Fx.Tests.Live.Clusters;

/// <summary>How soon presence shows a change on other nodes, in virtual time.</summary>
public class ClusterPresenceTests
{
    private static readonly IEnumerable<int> Seeds = Enumerable.Range(0, 20);

    [Fact]
    public void Someone_who_leaves_is_gone_within_two_seconds() => Assert.All(Seeds, seed =>
    {
        var cluster = Cluster.Run(new(seed, [], []) { Viewers = [new(0, 0), new(0, 1, Stays: 9000)] });

        var (keys, at) = cluster.Viewers[0].Lists[^1];
        Assert.Equal([0], keys);
        Assert.InRange(at.TotalSeconds - 9, 1.5, 2);
    });

    [Theory, InlineData(false, 14), InlineData(true, 20)]
    public void A_killed_nodes_people_are_gone_within_twenty_seconds(bool losesWakeUps, int seconds)
    {
        var waits = Seeds.Select(seed =>
        {
            var death = 10_000 + (317 * seed);
            Fault[] faults =
                [new(FaultKind.LostWakeUp, 0, 3, losesWakeUps ? 90_000 : 0), new(FaultKind.Death, death, 0, 300)];
            var cluster = Cluster.Run(new(seed, [], faults) { Viewers = [new(0, 0), new(0, 1, Stays: death + 1)] });
            Assert.Equal([0], cluster.Viewers[0].Lists[^1].Keys);
            return cluster.Viewers[0].Lists[^1].At.TotalSeconds - (death / 1000.0);
        });

        Assert.InRange(waits.Max(), 9, seconds);
    }

    [Theory, InlineData(300), InlineData(9000)]
    public void A_reconnect_to_any_node_does_not_flicker_even_if_it_owes_a_snapshot(int at) => Assert.All(Seeds, seed =>
    {
        var cluster = Cluster.Run(new(seed, [], [new(FaultKind.Cut, at, 1, 0)]) { Viewers = [new(0, 0), new(0, 1)] });

        var lists = cluster.Viewers[0].Lists.Select(list => list.Keys).SkipWhile(keys => keys is [0]).ToList();
        Assert.Equal([0, 1], Assert.Single(lists));
    });

    [Fact]
    public void Nor_does_one_to_another_node_while_the_store_is_down() => Assert.All(Seeds, seed =>
    {
        var at = 9000 + (211 * seed);
        Fault[] faults = [new(FaultKind.Refusal, at, 3, 6000), new(FaultKind.Cut, at + 100, 1, 0)];

        // So many that every node has the room open.
        var cluster = Cluster.Run(new(seed, [], faults)
        {
            Viewers = [new(0, 1), .. Enumerable.Range(0, 30).Select(n => new ViewerPlan(0, 2 * n))],
        });

        Assert.DoesNotContain(cluster.Viewers, viewer => ViewerLaws.Flickers(cluster, viewer));
    });

    [Fact]
    public void A_deploy_of_one_node_after_another_does_not_flicker() => Assert.All(Seeds, seed =>
    {
        Fault[] deploys =
            [.. Enumerable.Range(0, 3).Select(node => new Fault(FaultKind.Deploy, 9000 * (node + 1), node, 300))];

        var cluster = Cluster.Run(new(seed, [], deploys) { Viewers = [new(0, 0), new(0, 1), new(0, 2), new(0, 3)] });

        Assert.DoesNotContain(cluster.Viewers, viewer => ViewerLaws.Flickers(cluster, viewer));
        Assert.All(cluster.Viewers, viewer => Assert.Equal([0, 1, 2, 3], viewer.Lists[^1].Keys));
    });

    [Fact]
    public void A_thousand_who_join_at_once_cost_a_few_lists_each_and_a_few_notes()
    {
        ViewerPlan[] crowd = [.. Enumerable.Range(0, 1000).Select(key => new ViewerPlan(key, key, Stays: 9000 - key))];

        var cluster = Cluster.Run(new(1, [], []) { Viewers = crowd });

        Assert.All(cluster.Viewers, viewer => Assert.Equal(1000, viewer.Lists[^1].Keys.Length));
        Assert.InRange(cluster.Viewers.Max(viewer => viewer.Lists.Count), 1, 10);
        Assert.All(cluster.Nodes, node => Assert.Equal(0, node.Viewers.Count));
        Assert.InRange(cluster.Notes, 3, 60);
    }
}
