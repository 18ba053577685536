namespace H3.Fx.Tests.Live.Clusters;

/// <summary>
/// One node's link to the cluster's store. A call that has left the node arrives whatever becomes of that.
/// </summary>
internal sealed class FaultyStore(Cluster cluster, SimulatedNode node) : TopicStore
{
    // As if the store's server restarted that often, and lost nothing.
    private const int BranchLength = 7;

    public override bool CanManageRuns => true;

    public override async Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options)
    {
        cluster.Notes += key.Family.StartsWith("presence.", StringComparison.Ordinal) ? 1 : 0;
        return InBranch(await CallAsync(store => store.AppendAsync(key, message, options), grows: true));
    }

    public override Task<bool> TryAppendAsync(
        TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
        CallAsync(store => store.TryAppendAsync(key, position, message, lifetime), grows: true);

    public override async Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options)
    {
        var page = await CallAsync(store => store.ReadAsync(key, after, options));
        var firsts = Enumerable.Range(1, (int)page.Head.Number / BranchLength).Select(n => n * BranchLength);
        return page with { Branches = [.. firsts.Select(first => InBranch(page.Head with { Number = first }))] };
    }

    // Short pages, so that small runs take several.
    public override async Task<TopicPage> PeekAsync(TopicKey key, long? after) =>
        await CallAsync(store => store.PeekAsync(key, after)) is { } page
            ? page with { Messages = [.. page.Messages.Take(5)] }
            : null;

    public override Task DeleteAsync(TopicKey key, string epoch) =>
        CallAsync(store => Task.FromResult(store.DeleteAsync(key, epoch)));

    public override Task AddToSetAsync(TopicKey key, string member) =>
        CallAsync(store => Task.FromResult(store.AddToSetAsync(key, member)), grows: true);

    public override Task RemoveFromSetAsync(TopicKey key, string member) =>
        CallAsync(store => Task.FromResult(store.RemoveFromSetAsync(key, member)));

    public override Task<IReadOnlyCollection<string>> ReadSetAsync(TopicKey key, string prefix) =>
        CallAsync(store => store.ReadSetAsync(key, prefix));

    public override IDisposable Watch(TopicKey key, Action wake) => cluster.Store.Watch(key, () =>
    {
        if (!cluster.Strikes(FaultKind.LostWakeUp, node))
        {
            Later(() => node.Do(wake));
        }
    });

    private static TopicPosition InBranch(TopicPosition position) =>
        position with { Branch = position.Number / BranchLength is > 0 and var branch ? $"{branch:x6}" : null };

    private void Later(Action work) => cluster.Time.After(
        TimeSpan.FromMilliseconds(cluster.Random.Next(cluster.Strikes(FaultKind.Slow, node) ? 900 : 3)), work);

    private Task<T> CallAsync<T>(Func<TopicStore, Task<T>> call, bool grows = false)
    {
        var reply = new TaskCompletionSource<T>();
        Later(() =>
        {
            var isRefused = cluster.Strikes(FaultKind.Refusal, node)
                || (grows && cluster.Strikes(FaultKind.Full, node));
            var result = isRefused ? default : call(cluster.Store).Result;
            var fails = isRefused || (cluster.Random.Next(3) == 0 && cluster.Strikes(FaultKind.LostReply, node));
            Later(() => node.Do(() => _ = fails
                ? reply.TrySetException(new TopicUnavailableException("The store is away."))
                : reply.TrySetResult(result)));
        });
        return reply.Task;
    }
}
