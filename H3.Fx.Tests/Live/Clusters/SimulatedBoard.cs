namespace H3.Fx.Tests.Live.Clusters;

/// <summary>The app's database. Each change is stored, and then published until some node has confirmed that.</summary>
internal sealed class SimulatedBoard
{
    public List<int> Cards { get; } = [];

    public void Change(Cluster cluster)
    {
        Cards.Add(Cards.Count);
        Publish(cluster, Cards[^1]);
    }

    private static void Publish(Cluster cluster, int card)
    {
        var (node, isSent) = (cluster.AnyNode(), false);
        node.Do(async () => isSent = await Record.ExceptionAsync(
            () => Task.WhenAll(node.Board.PublishAsync(card), node.Log.PublishAsync(card))) is null);
        cluster.Time.After(TimeSpan.FromSeconds(2), () =>
        {
            if (!isSent)
            {
                Publish(cluster, card);
            }
        });
    }
}
