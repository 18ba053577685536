using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;

namespace H3.Fx.Benchmarks;

/// <summary>A server under test, in a process of its own on core 0 and a free loopback port.</summary>
internal sealed partial class ServerProcess : IDisposable
{
    private readonly Process _process;
    private readonly int[] _tree;

    /// <summary>Starts it, and waits for an answer. Without a port, it must print its address.</summary>
    public ServerProcess(string name, string[] command, int? port = null)
    {
        Name = name;
        var start = new ProcessStartInfo("taskset", ["-c", "0", .. command]) { RedirectStandardOutput = true };

        // On one core .NET waits ten times as long before it optimises, which would outlast the warm-up.
        start.Environment["DOTNET_TC_DelaySingleProcMultiplier"] = "1";
        _process = Process.Start(start)!;
        try
        {
            Http = new(new SocketsHttpHandler { UseProxy = false })
            {
                BaseAddress = new(port is null ? ReadAddress() : $"http://127.0.0.1:{port}"),
                Timeout = TimeSpan.FromSeconds(60),
            };
            _ = _process.StandardOutput.BaseStream.CopyToAsync(Stream.Null);
            WaitUntilReady();
            _tree = [.. Linux.Tree(Id)];
        }
        catch
        {
            _process.Kill(entireProcessTree: true);
            throw;
        }
    }

    public string Name { get; }

    public HttpClient Http { get; }

    public int Id => _process.Id;

    public IReadOnlyList<int> Ids => _tree;

    public double CpuSeconds => _tree.Sum(Linux.CpuSeconds);

    /// <summary>The time that it has spent compiling, if it can tell.</summary>
    public TimeSpan JitTime => ServerPool.IsDotNet(Name) ? new(GetNumber("/jit")) : default;

    public long GetNumber(string path) =>
        long.Parse(Http.GetStringAsync(path).GetAwaiter().GetResult(), CultureInfo.InvariantCulture);

    /// <summary>Waits up to a second for it to go idle, so that the next server has the core.</summary>
    public void WaitUntilIdle()
    {
        for (var (tries, before) = (0, -1.0); tries < 100 && CpuSeconds - before > 0.001; tries++)
        {
            before = CpuSeconds;
            Thread.Sleep(10);
        }
    }

    public void Dispose()
    {
        Http.Dispose();
        _process.Kill(entireProcessTree: true);
        _process.WaitForExit();
        _process.Dispose();
    }

    private string ReadAddress()
    {
        while (_process.StandardOutput.ReadLine() is { } line)
        {
            if (Address().Match(line) is { Success: true } address)
            {
                return address.Value;
            }
        }

        throw new IOException($"The {Name} server ended before it listened.");
    }

    private void WaitUntilReady()
    {
        for (var tries = 0; ; tries++)
        {
            try
            {
                Http.GetStringAsync("/text").GetAwaiter().GetResult();
                return;
            }
            catch (HttpRequestException) when (tries < 200 && !_process.HasExited)
            {
                Thread.Sleep(50);
            }
        }
    }

    [GeneratedRegex(@"http://127\.0\.0\.1:\d+")]
    private static partial Regex Address();
}
