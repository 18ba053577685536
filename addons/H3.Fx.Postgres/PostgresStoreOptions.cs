using H3.Fx.Postgres;

namespace H3.Fx;

/// <summary>Where a <see cref="PostgresTopicStore"/> keeps its tables, and how it learns of news.</summary>
public sealed record PostgresStoreOptions
{
    /// <summary>
    /// The schema of its tables, in up to 63 lower-case letters, digits and underscores. The default is "h3fx".
    /// </summary>
    public string Schema { get; init => field = StoreSchema.RequireName(value); } = StoreSchema.DefaultName;

    /// <summary>
    /// Whether it makes the schema if that is missing, as by default. If not, run
    /// <see cref="PostgresTopicStore.GetSchemaSql"/> yourself.
    /// </summary>
    public bool CreateSchema { get; init; } = true;

    /// <summary>
    /// A direct connection to the same database, for LISTEN, if the store's own goes through a pooler. With none, such
    /// a store polls.
    /// </summary>
    public string? ListenConnectionString { get; init; }

    /// <summary>
    /// How often a node that has subscribers asks for news while it cannot LISTEN: from a millisecond to a minute. The
    /// default is 25 milliseconds.
    /// </summary>
    public TimeSpan PollInterval
    {
        get;
        init => field = value.TotalMilliseconds is >= 1 and <= 60_000
            ? value
            : throw new ArgumentOutOfRangeException(nameof(value), value, "Expected from a millisecond to a minute.");
    } = TimeSpan.FromMilliseconds(25);

    /// <summary>Leaves out the connection string, which may hold a password.</summary>
    public override string ToString() =>
        $"{nameof(PostgresStoreOptions)} {{ Schema = {Schema}, CreateSchema = {CreateSchema}, "
        + $"PollInterval = {PollInterval} }}";
}
