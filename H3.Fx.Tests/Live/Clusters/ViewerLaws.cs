namespace H3.Fx.Tests.Live.Clusters;

/// <summary>What must hold for each client of a feed, once the faults are over.</summary>
internal static class ViewerLaws
{
    public static string Breach(ClusterPlan plan, Cluster cluster, SimulatedViewer viewer)
    {
        var log = cluster.Store.PeekAsync(new("log", ""), viewer.Log.After ?? long.MaxValue).Result?.Messages
            .Select(message => int.Parse(message.Text, null)).ToList() ?? [];
        int[] present = [.. cluster.Viewers.Where(it => !it.HasLeft).Select(it => it.Plan.Key).Distinct().Order()];
        var isCalm = plan.Faults.All(fault => fault.Kind is FaultKind.Stop or FaultKind.Cut);
        (string Law, bool Holds)[] laws =
        [
            ("The log is resumed exactly", !viewer.WasLogReset
                && viewer.Log.Cards.SequenceEqual(viewer.HasLeft ? log.Take(viewer.Log.Cards.Count) : log)),
            ("The board converges", viewer.HasLeft || viewer.Board?.SetEquals(cluster.Board.Cards) is true),
            ("Presence converges",
                viewer.HasLeft || (viewer.Lists is [.., var last] && last.Keys.SequenceEqual(present))),
            ("A list has its reader, and each key once", viewer.Lists.TrueForAll(list =>
                list.Keys.Contains(viewer.Plan.Key) && list.Keys.Distinct().Count() == list.Keys.Length)),
            ("A reconnect does not flicker", !isCalm || !Flickers(cluster, viewer)),
        ];
        return laws.Where(law => !law.Holds).Select(law => $"{viewer.Plan}: '{law.Law}' is broken.").FirstOrDefault();
    }

    /// <summary>Whether somebody who never leaves has gone from its lists, or came first and is missing.</summary>
    public static bool Flickers(Cluster cluster, SimulatedViewer viewer) => cluster.Viewers.Exists(other =>
        other is { Plan.Stays: null, Lists: [var first, ..] } && viewer.Lists
            .Where(list => list.At > first.At + TimeSpan.FromSeconds(0.5))
            .SkipWhile(list => !list.Keys.Contains(other.Plan.Key) && first.At.TotalMilliseconds + 500 > viewer.Plan.At)
            .Any(list => !list.Keys.Contains(other.Plan.Key)));
}
