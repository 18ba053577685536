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
            "--Logging:LogLevel:Microsoft.AspNetCore=Warning",
        ]);

    public static async Task<ServerProcess> StartAsync(string name, string[] command)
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
