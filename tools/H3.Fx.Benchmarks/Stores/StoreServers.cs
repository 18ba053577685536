using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Npgsql;
using StackExchange.Redis;

namespace H3.Fx.Benchmarks;

/// <summary>A store that nodes can use.</summary>
/// <param name="Title">Its column's heading.</param>
/// <param name="Kind">What a <see cref="StoreNode"/> calls it.</param>
/// <param name="Address">Its connection string.</param>
/// <param name="CountAsync">How many transactions it has done so far; for Redis, scripts and publishes.</param>
internal sealed record StoreUnderTest(string Title, string Kind, string Address, Func<Task<long>> CountAsync);

/// <summary>
/// Starts servers on loopback, and stops them. PostgreSQL has its defaults, so a commit waits for the disk. Redis keeps
/// nothing on disk.
/// </summary>
internal sealed class StoreServers : IDisposable
{
    private const string Nobody = "65534";

    private readonly string _folder = Directory.CreateTempSubdirectory("h3fx-").FullName;
    private readonly Stack<Process> _servers = [];

    public StoreServers()
    {
        if (Environment.IsPrivilegedProcess)
        {
            Linux.Run("chown", Nobody, _folder);
        }
    }

    public async Task<StoreUnderTest> StartRedisAsync()
    {
        var port = FreePort();
        await ServeAsync("Ready to accept", "redis-server", "--bind", "127.0.0.1", "--port", $"{port}", "--save", "");
        return new("Redis", "redis", $"127.0.0.1:{port}", async () =>
        {
            await using var admin = await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port},allowAdmin=true");
            return (await admin.GetServers()[0].InfoAsync("commandstats"))[0]
                .Where(stat => stat.Key is "cmdstat_eval" or "cmdstat_evalsha" or "cmdstat_publish")
                .Sum(stat => long.Parse(stat.Value.Split('=', ',')[1], null));
        });
    }

    public async Task<StoreUnderTest> StartPostgresAsync(bool isPooled)
    {
        var port = FreePort();
        using var initdb = Start("initdb", "-D", "data", "-U", "app", "-A", "trust", "--no-locale", "--no-sync");
        await initdb.StandardOutput.ReadToEndAsync();
        await ServeAsync("ready to accept", "postgres", "-D", "data", "-h", "127.0.0.1", "-p", $"{port}", "-k", "");
        var address = AddressOf(isPooled ? await StartPgBouncerAsync(port) : port);
        return new(isPooled ? "Behind PgBouncer" : "PostgreSQL", "postgres", address, async () =>
        {
            await using var admin = NpgsqlDataSource.Create(AddressOf(port));
            await using var command =
                admin.CreateCommand("select sum(xact_commit + xact_rollback)::bigint from pg_stat_database");
            return (long)(await command.ExecuteScalarAsync())!;
        });
    }

    public void Dispose()
    {
        foreach (var server in _servers)
        {
            // All three stop at this signal, and PostgreSQL frees its shared memory, as it would not if killed.
            Linux.Run("sh", "-c", $"kill -INT {server.Id} || true");
            if (!server.WaitForExit(TimeSpan.FromSeconds(10)))
            {
                server.Kill(entireProcessTree: true);
            }

            server.Dispose();
        }

        Directory.Delete(_folder, recursive: true);
    }

    private static string AddressOf(int port) =>
        $"Host=127.0.0.1;Port={port};Username=app;Database=postgres;Gss Encryption Mode=Disable";

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }

    private async Task<int> StartPgBouncerAsync(int serverPort)
    {
        var port = FreePort();
        await File.WriteAllTextAsync(Path.Combine(_folder, "pgbouncer.ini"), $"""
            [databases]
            postgres = host=127.0.0.1 port={serverPort} user=app
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {port}
            unix_socket_dir =
            auth_type = any
            pool_mode = transaction
            """);
        await ServeAsync("process up", "pgbouncer", "pgbouncer.ini");
        return port;
    }

    private async Task ServeAsync(string ready, params string[] command)
    {
        var server = Start(command);
        _servers.Push(server);
        for (var log = ""; !log.Contains(ready, StringComparison.Ordinal);)
        {
            log += await server.StandardOutput.ReadLineAsync() ?? throw new IOException($"{command[0]} ended: {log}");
        }

        _ = server.StandardOutput.BaseStream.CopyToAsync(Stream.Null);
    }

    /// <summary>PostgreSQL and PgBouncer refuse to run as root, and Debian keeps them off PATH.</summary>
    private Process Start(params string[] command)
    {
        const string script = """PATH=$PATH:/usr/sbin$(printf ':%s' /usr/lib/postgresql/*/bin); exec "$@" 2>&1""";
        string[] user = Environment.IsPrivilegedProcess
            ? ["setpriv", $"--reuid={Nobody}", $"--regid={Nobody}", "--clear-groups"]
            : [];
        return Process.Start(new ProcessStartInfo("sh", ["-c", script, "sh", .. user, .. command])
        {
            WorkingDirectory = _folder,
            RedirectStandardOutput = true,
        })!;
    }
}
