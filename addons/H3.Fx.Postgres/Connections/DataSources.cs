using Npgsql;

namespace H3.Fx.Postgres;

/// <summary>Where a store's connections come from. It disposes of those sources that it made.</summary>
internal sealed class DataSources(NpgsqlDataSource main, bool ownsMain, NpgsqlDataSource? direct) : IAsyncDisposable
{
    public NpgsqlDataSource Main => main;

    /// <summary>Null if the pool is too small to spare a connection for good.</summary>
    public NpgsqlDataSource? ForListening { get; } =
        direct ?? (new NpgsqlConnectionStringBuilder(main.ConnectionString).MaxPoolSize > 2 ? main : null);

    /// <summary>Whether the user has named a connection for LISTEN, and so expects it to work.</summary>
    public bool HasDirect => direct is not null;

    public static DataSources Of(string connectionString, PostgresStoreOptions? options)
    {
        ArgumentNullException.ThrowIfNull(connectionString);
        return new(Open(connectionString, nameof(connectionString)), ownsMain: true, DirectOf(options));
    }

    public static DataSources Of(NpgsqlDataSource dataSource, PostgresStoreOptions? options)
    {
        ArgumentNullException.ThrowIfNull(dataSource);
        return new(dataSource, ownsMain: false, DirectOf(options));
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var owned in new[] { ownsMain ? main : null, direct }.OfType<NpgsqlDataSource>())
        {
            await owned.DisposeAsync().ConfigureAwait(false);
        }
    }

    private static NpgsqlDataSource? DirectOf(PostgresStoreOptions? options) =>
        options?.ListenConnectionString is { } direct ? Open(direct, nameof(options)) : null;

    private static NpgsqlDataSource Open(string connectionString, string parameter)
    {
        if (Parse(connectionString) is not { ConnectionStringBuilder: { Host: [_, ..] host } settings } builder)
        {
            throw new ArgumentException(
                "Expected an Npgsql connection string, such as Host=localhost;Database=shop;Username=app.", parameter);
        }

        // The store leaves nothing in a session, so there is nothing to reset, and a pooler may share the sessions.
        (settings.NoResetOnClose, settings.MaxAutoPrepare) = (true, 0);
        (settings.Enlist, settings.Multiplexing) = (false, false);
        settings.ApplicationName ??= "H3.Fx.Postgres";
        settings.TargetSessionAttributes ??= host.Contains(',') ? "primary" : null;
        return builder.EnableArrays().EnableTransportSecurity().EnableIntegratedSecurity().Build();
    }

    private static NpgsqlSlimDataSourceBuilder? Parse(string connectionString)
    {
        try
        {
            return new(connectionString);
        }
        catch (Exception exception) when (exception is ArgumentException or FormatException or KeyNotFoundException)
        {
            // Its message quotes what it took for a keyword, which may be a part of the password.
            return null;
        }
    }
}
