namespace H3.Fx.Postgres;

/// <summary>Reads sets, one at a time, so that they never take more than one of the store's connections.</summary>
internal sealed class SetReader(Database database)
{
    private readonly CallQueue<Listing, IReadOnlyCollection<string>> _queue = new(Operation.List, database.Failures);

    public Task<IReadOnlyCollection<string>> ReadAsync(string key, string prefix) =>
        _queue.CallAsync(new(key, StoredText.Escape(prefix)));

    public Task RunAsync(CancellationToken stop) => _queue.ServeAsync(ReadFirstAsync, stop);

    /// <summary>Answers all who ask what the first does. The others go in the next batch.</summary>
    private async Task ReadFirstAsync(Listing[] batch)
    {
        var (key, prefix, schema) = (batch[0].Key, batch[0].Prefix, database.Schema);
        var statement = new Statement(
            $"select member from {schema}.members where set_id = {schema}.id_of($1) and starts_with(member, $2)");
        var members = await database.QueryAsync(
            Operation.List, statement.With(key).With(prefix), row => StoredText.Unescape(row.GetString(0)));
        foreach (var listing in batch.Where(listing => listing.Key == key && listing.Prefix == prefix))
        {
            listing.Complete(members.AsReadOnly());
        }
    }

    private sealed class Listing(string key, string prefix) : Call<IReadOnlyCollection<string>>(key)
    {
        public string Prefix => prefix;

        public override long Bytes => base.Bytes + prefix.Length;
    }
}
