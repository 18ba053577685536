using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using StackExchange.Redis;

namespace H3.Fx.Tests.Redis;

/// <summary>A redis-server of one test's own, on loopback. It keeps only what <see cref="SaveAsync"/> saved.</summary>
internal sealed class RedisServer : IAsyncDisposable
{
    private readonly TempFolder _folder = new();
    private readonly int _port = FreePort();
    private Process? _process;

    public static string? Executable { get; } = (Environment.GetEnvironmentVariable("PATH") ?? "")
        .Split(Path.PathSeparator)
        .Select(folder => Path.Combine(folder, OperatingSystem.IsWindows() ? "redis-server.exe" : "redis-server"))
        .FirstOrDefault(File.Exists);

    public string Address => $"127.0.0.1:{_port}";

    /// <summary>A connection of the test's own, for as long as this run of the server lasts.</summary>
    public ConnectionMultiplexer Connection { get; private set; }

    public IDatabase Data => Connection.GetDatabase();

    public IServer Admin => Connection.GetServer(Address);

    public async Task StartAsync()
    {
        string[] args = ["--bind", "127.0.0.1", "--port", $"{_port}", "--dir", _folder.Root, "--save", ""];
        _process = Process.Start(new ProcessStartInfo(Executable, args) { RedirectStandardOutput = true });
        for (var log = ""; !log.Contains("Ready to accept connections", StringComparison.Ordinal);)
        {
            log += await _process.StandardOutput.ReadLineAsync().Soon() ?? throw new InvalidOperationException(log);
        }

        Connection = await ConnectionMultiplexer.ConnectAsync($"{Address},allowAdmin=true");
    }

    public Task SaveAsync() => Data.ExecuteAsync("SAVE");

    public async Task KillAsync()
    {
        if (_process is not null)
        {
            await (Connection?.DisposeAsync() ?? default);
            _process.Kill();
            await _process.WaitForExitAsync().Soon();
            _process.Dispose();
            _process = null;
        }
    }

    public async Task RestartAsync()
    {
        await KillAsync();
        await StartAsync();
    }

    public async ValueTask DisposeAsync()
    {
        await KillAsync();
        _folder.Dispose();
    }

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }
}
