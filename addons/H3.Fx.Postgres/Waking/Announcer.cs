namespace H3.Fx.Postgres;

/// <summary>
/// Tells the nodes that listen to look for changes. NOTIFY holds a lock on the whole server until its commit, so it
/// has a transaction of its own, which need not wait for the disk, and one stands for many writes.
/// </summary>
internal sealed class Announcer(Database database)
{
    private static readonly TimeSpan Gap = TimeSpan.FromMilliseconds(8);

    private readonly Pulse _wanted = new();

    public void AnnounceSoon() => _wanted.Raise();

    public async Task RunAsync(CancellationToken stop)
    {
        while (true)
        {
            await _wanted.WaitAsync(stop);
            await database.TryQueryAsync(Operation.Announce, new($"notify {database.Schema}"), _ => true);
            await Task.Delay(Gap, stop);
        }
    }
}
