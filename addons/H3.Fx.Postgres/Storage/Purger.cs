namespace H3.Fx.Postgres;

/// <summary>Frees the space of expired topics, which count as absent already. Every node may do so at once.</summary>
internal sealed class Purger(Database database)
{
    private static readonly TimeSpan First = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan BetweenBatches = TimeSpan.FromMilliseconds(20);

    public async Task RunAsync(CancellationToken stop)
    {
        for (var pause = First; ; pause = await PurgeAsync() ? BetweenBatches : Interval)
        {
            await Task.Delay(pause, stop);
        }
    }

    /// <summary>Gives whether there may be more.</summary>
    private async Task<bool> PurgeAsync() => await database.TryQueryAsync(
        Operation.Purge, new($"select {database.Schema}.purge()"), row => row.GetBoolean(0)) is [true];
}
