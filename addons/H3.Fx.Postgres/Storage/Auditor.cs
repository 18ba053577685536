namespace H3.Fx.Postgres;

/// <summary>
/// Compares every topic that this node remembers as soon as the data may be older. The node might never use one of them
/// again, and no other could then tell that its ids are being given out twice.
/// </summary>
internal sealed class Auditor(Database database, LastSeenEntries lastSeen, LogReader reader)
{
    private const int AtOnce = 250;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(250);

    public async Task RunAsync(CancellationToken stop)
    {
        for (var audited = 0; ; await Task.Delay(Interval, stop))
        {
            if (database.Replacements is var replacements && replacements != audited && await TryAuditAsync())
            {
                audited = replacements;
            }
        }
    }

    private async Task<bool> TryAuditAsync()
    {
        try
        {
            // A peek drops a topic that has gone back, and this one fetches no message.
            foreach (var keys in lastSeen.Keys().Chunk(AtOnce))
            {
                await Task.WhenAll(keys.Select(key => reader.PeekAsync(key, after: long.MaxValue)));
            }

            return true;
        }
        catch (TopicUnavailableException)
        {
            return false;
        }
    }
}
