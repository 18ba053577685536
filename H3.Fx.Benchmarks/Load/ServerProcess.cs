using System.Diagnostics;
using System.Text.RegularExpressions;

namespace H3.Fx.Benchmarks;

/// <summary>A server under test, in a process of its own on core 0 and a free loopback port.</summary>
internal sealed partial class ServerProcess(string name, Process process, Uri url) : IDisposable
{
    public string Name => name;

    public Uri Url => url;

    public static Task<ServerProcess> StartAsync(string name) => StartAsync(
        name,
        [
            Environment.ProcessPath!, "serve", name, "--urls=http://127.0.0.1:0",

            // With any logging at all, the host makes an Activity per request, which would blur every ratio alike.
            "--Logging:LogLevel:Microsoft.AspNetCore=Warning", "--Logging:LogLevel:Microsoft.AspNetCore.Hosting=None",
        ]);

    /// <summary>h3 on Node, both installed from npm beside the harness.</summary>
    public static async Task<ServerProcess> StartNodeAsync()
    {
        var folder = Path.Combine(AppContext.BaseDirectory, "Servers", "h3");
        await Shell.RunAsync("npm", "install", "--prefix", folder, "--no-audit", "--no-fund", "--silent");
        var node = Path.Combine(folder, "node_modules", "node", "bin", "node");
        return await StartAsync("h3", [node, Path.Combine(folder, "server.mjs")]);
    }

    private static async Task<ServerProcess> StartAsync(string name, string[] command)
    {
        var start = new ProcessStartInfo("taskset", ["-c", "0", .. command]) { RedirectStandardOutput = true };

        // On one core .NET waits ten times as long before it optimises, which would outlast the warm-up.
        start.Environment["DOTNET_TC_DelaySingleProcMultiplier"] = "1";
        var process = Process.Start(start)!;
        while (await process.StandardOutput.ReadLineAsync() is { } line)
        {
            if (Address().Match(line) is { Success: true } address)
            {
                _ = process.StandardOutput.BaseStream.CopyToAsync(Stream.Null);
                return new(name, process, new(address.Value));
            }
        }

        throw new InvalidOperationException($"The {name} server ended before it listened.");
    }

    public void Dispose()
    {
        process.Kill();
        process.WaitForExit();
        process.Dispose();
    }

    [GeneratedRegex(@"http://127\.0\.0\.1:\d+")]
    private static partial Regex Address();
}
