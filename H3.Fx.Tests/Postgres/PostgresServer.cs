using Npgsql;

namespace H3.Fx.Tests.Postgres;

/// <summary>A PostgreSQL of the tests' own, on loopback. Only its superuser, admin, needs no password.</summary>
internal sealed class PostgresServer : IAsyncDisposable
{
    private readonly ServerFolder _folder = new();
    private bool _isRunning;

    public int Port { get; } = Ports.Free();

    private string Data => _folder["data"];

    public static string Address(int port, string database = "postgres") =>
        $"Host=127.0.0.1;Port={port};Username=admin;Database={database};Gss Encryption Mode=Disable";

    /// <summary>Runs SQL on a connection of its own, and gives each row with its columns joined by "|".</summary>
    public static async Task<string[]> QueryAsync(string address, string sql)
    {
        await using var connection = new NpgsqlConnection($"{address};Pooling=false");
        await connection.OpenAsync();
        await using var command = new NpgsqlCommand(sql, connection) { AllResultTypesAreUnknown = true };
        await using var row = await command.ExecuteReaderAsync();
        var rows = new List<string>();
        while (await row.ReadAsync())
        {
            rows.Add(string.Join('|', Enumerable.Range(0, row.FieldCount).Select(row.GetValue)));
        }

        return [.. rows];
    }

    public async Task CreateAsync()
    {
        await RunAsync("initdb", "-D", Data, "-U", "admin", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync");
        await File.WriteAllTextAsync(Path.Combine(Data, "pg_hba.conf"), """
            host all,replication admin 127.0.0.1/32 trust
            host all all 127.0.0.1/32 scram-sha-256
            """);
        await File.AppendAllTextAsync(Path.Combine(Data, "postgresql.conf"), """
            listen_addresses = '127.0.0.1'
            unix_socket_directories = ''
            shared_buffers = 32MB
            fsync = off
            """);
        await StartAsync();
    }

    /// <summary>Starts as a standby that has all that a primary has now, and gets nothing more.</summary>
    public async Task CreateStandbyAsync(PostgresServer primary)
    {
        await RunAsync(
            "pg_basebackup", "-D", Data, "-h", "127.0.0.1", "-p", $"{primary.Port}", "-U", "admin", "-c", "fast", "-N");
        await File.WriteAllTextAsync(Path.Combine(Data, "standby.signal"), "");
        await StartAsync();
    }

    public Task PromoteAsync() => RunAsync("pg_ctl", "promote", "-D", Data);

    public Task StartAsync()
    {
        _isRunning = true;
        return RunAsync("pg_ctl", "start", "-D", Data, "-l", _folder["log"], "-o", $"-p {Port}");
    }

    /// <summary>The mode "fast" is an orderly stop, and "immediate" is a crash.</summary>
    public async Task StopAsync(string mode = "immediate")
    {
        if (_isRunning)
        {
            _isRunning = false;
            await RunAsync("pg_ctl", "stop", "-D", Data, "-m", mode);
        }
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        _folder.Dispose();
    }

    private Task RunAsync(string program, params string[] args)
    {
        var initdb = new FileInfo(Programs.Find(Programs.Postgres));
        var folder = Path.GetDirectoryName((initdb.ResolveLinkTarget(returnFinalTarget: true) ?? initdb).FullName);
        return _folder.RunAsync(Path.Combine(folder, program), args);
    }
}
