namespace H3.Fx.Postgres;

/// <summary>
/// Does all of a node's reads, in shared transactions that lock nothing. What a read has to change, the writer does.
/// </summary>
internal sealed class LogReader(Database database, LastSeenEntries lastSeen, LogWriter writer)
{
    // Enough to drop a topic, open it and read it, even if another node does the same.
    private const int MaxAttempts = 5;

    private readonly CallQueue<Read, StoredPage> _queue = new(Operation.Read, database.Failures);

    public Task RunAsync(CancellationToken stop) => _queue.ServeAsync(ReadAsync, stop);

    public async Task<TopicPage> ReadAsync(string key, TopicPosition? after, TopicOptions options)
    {
        for (var attempt = 0; attempt < MaxAttempts; attempt++)
        {
            var found = await FindAsync(new(key, after?.Epoch, after?.Number, options)).ConfigureAwait(false);
            if (found.State == TopicState.Expiring)
            {
                _ = writer.TryWriteAsync(Write.Open(key, options));
            }

            if (found.State is TopicState.Live or TopicState.Expiring)
            {
                return found.ToPage();
            }

            await writer.WriteAsync(Write.Open(key, options)).ConfigureAwait(false);
        }

        throw FailureCause.Unavailable(new InvalidOperationException("The topic is gone whenever it is read."));
    }

    public async Task<TopicPage?> PeekAsync(string key, long? after) =>
        await FindAsync(new(key, null, after, null)).ConfigureAwait(false) is { Head.Number: > 0 } found
            ? found.ToPage()
            : null;

    private async Task<StoredPage> FindAsync(Read read)
    {
        var found = await _queue.CallAsync(read).ConfigureAwait(false);
        if (found.State == TopicState.GoneBack)
        {
            await writer.WriteAsync(Write.Drop(read.Key, found.Head!.Position.Epoch)).ConfigureAwait(false);
        }

        return found;
    }

    /// <summary>The reads that a reply has no room for stay unanswered, and so go in the next batch.</summary>
    private async Task ReadAsync(Read[] batch)
    {
        var seen = Array.ConvertAll(batch, read => lastSeen.Latest(read.Key));
        var statement = new Statement($"select * from {database.Schema}.read_batch($1, $2, $3, $4, $5, $6, $7, $8)")
            .With(batch, read => read.Key)
            .With(batch, read => StoredText.Escape(read.Epoch))
            .With(batch, read => read.After)
            .With(batch, read => read.Options?.Replay)
            .With(batch, read => read.Options is { } options ? Lifetimes.Promised(options) : null)
            .With(seen, entry => entry?.Epoch)
            .With(seen, entry => entry?.Number)
            .With(seen, entry => entry?.Mark);
        var pages = new List<StoredPage>(batch.Length);
        await database.RunAsync(Operation.Read, statement, row => StoredPage.Read(row, pages));
        foreach (var (index, page) in pages.Index())
        {
            // What shows that a topic has gone back is kept until the topic has been dropped.
            if (page.State != TopicState.GoneBack)
            {
                lastSeen.Record(batch[index].Key, seen[index], page.State == TopicState.Lost ? null : page.Head);
            }

            batch[index].Complete(page);
        }
    }

    /// <summary>With no options, it is a peek.</summary>
    private sealed class Read(string key, string? epoch, long? after, TopicOptions? options) : Call<StoredPage>(key)
    {
        public string? Epoch => epoch;

        public long? After => after;

        public TopicOptions? Options => options;
    }
}
