using System.Diagnostics;

namespace H3.Fx.Tests.Postgres;

/// <summary>A PgBouncer of one test's own, on loopback, that pools by transaction.</summary>
internal sealed class PgBouncer : IAsyncDisposable
{
    private readonly ServerFolder _folder = new();
    private Process _process;

    public int Port { get; } = Ports.Free();

    public async Task StartAsync(int serverPort, string database, int poolSize)
    {
        var settings = _folder.Write("pgbouncer.ini", $"""
            [databases]
            {database} = host=127.0.0.1 port={serverPort}
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {Port}
            unix_socket_dir =
            auth_type = trust
            auth_file = {_folder.Write("users.txt", "\"admin\" \"\"\n")}
            pool_mode = transaction
            default_pool_size = {poolSize}
            """);
        _process = _folder.Start(Programs.Find(Programs.PgBouncer), settings);
        for (var log = ""; !log.Contains("process up", StringComparison.Ordinal);)
        {
            log += await _process.StandardError.ReadLineAsync().Soon() ?? throw new InvalidOperationException(log);
        }

        _ = _process.StandardError.BaseStream.CopyToAsync(Stream.Null);
    }

    public async ValueTask DisposeAsync()
    {
        if (_process is not null)
        {
            _process.Kill();
            await _process.WaitForExitAsync().Soon();
            _process.Dispose();
        }

        _folder.Dispose();
    }
}

/// <summary>A test that needs both PostgreSQL and PgBouncer.</summary>
internal sealed class PgBouncerFactAttribute : FactAttribute
{
    public PgBouncerFactAttribute() =>
        Skip = Programs.WhySkip(Programs.Postgres) ?? Programs.WhySkip(Programs.PgBouncer);
}
