using System.Diagnostics;
using System.Globalization;

namespace H3.Fx.Benchmarks;

/// <summary>The harness's commands. Tables go to standard output, and progress to standard error.</summary>
internal static class Commands
{
    public static int Run(string[] args)
    {
        CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
        try
        {
            return args switch
            {
                ["--help"] => Help(),
                ["check", .. var rest] => Check(BenchmarkOptions.Parse(rest, seconds: 0.05)),
                ["hold", .. var rest] => Hold(BenchmarkOptions.Parse(rest, seconds: 30)),
                _ => Compare(BenchmarkOptions.Parse(args, seconds: 0.35)),
            };
        }
        catch (FormatException error)
        {
            Console.Error.WriteLine($"{error.Message}\n{BenchmarkOptions.Usage}");
            return 2;
        }
    }

    private static int Help()
    {
        Console.WriteLine(BenchmarkOptions.Usage);
        return 0;
    }

    private static int Compare(BenchmarkOptions options)
    {
        if (!options.Servers.Contains("h3fx"))
        {
            options = options with { Servers = ["h3fx", .. options.Servers] };
        }

        var results = new Dictionary<Workload, Dictionary<string, List<Round>>>();
        var launches = Enumerable.Range(0, options.Launches);
        var code = launches.Max(launch => ForEach(options.Rotated(launch), (workload, runner) =>
        {
            runner.WarmUp();
            var measured = runner.Measure(options.Rounds, options.Length * workload.DurationFactor);
            Console.Error.WriteLine(Report.Progress(workload, measured));
            results[workload] = measured.ToDictionary(server => server.Key, server => (List<Round>)
            [
                .. results.GetValueOrDefault(workload)?.GetValueOrDefault(server.Key) ?? [],
                .. server.Value.Select(round => round with { Launch = launch }),
            ]);
        }));
        Console.Write(Report.Tables(results));
        return code;
    }

    /// <summary>Runs each workload for a moment, only to see that it works and that the servers agree.</summary>
    private static int Check(BenchmarkOptions options) => ForEach(options, (workload, runner) =>
        Console.WriteLine($"{workload.Name}: {string.Join(", ", runner.Measure(1, options.Length).Keys)} agree"));

    /// <summary>Keeps one warm server under one load, for a profiler.</summary>
    private static int Hold(BenchmarkOptions options)
    {
        if (options.Chosen is not [{ NeedsNewProcess: false } only] || !only.IsServedBy(options.Servers[0]))
        {
            throw new FormatException("Name one workload that has traffic, and a server that has the workload.");
        }

        // perf can name compiled methods only with these, which the server inherits.
        Environment.SetEnvironmentVariable("DOTNET_PerfMapEnabled", "1");
        Environment.SetEnvironmentVariable("DOTNET_EnableWriteXorExecute", "0");
        return ForEach(options with { Servers = [options.Servers[0]] }, (workload, runner) =>
        {
            runner.WarmUp();
            Console.WriteLine($"pid {string.Join(',', runner.Servers.SelectMany(server => server.Ids))}");
            Console.Error.WriteLine(Report.Progress(workload, runner.Measure(1, options.Length)));
        });
    }

    private static int ForEach(BenchmarkOptions options, Action<Workload, WorkloadRunner> run)
    {
        Linux.Run("taskset", "-a", "-p", "-c", "1", $"{Environment.ProcessId}");
        using var pool = new ServerPool(options.Before);
        var (code, clock) = (0, Stopwatch.StartNew());
        foreach (var workload in options.Chosen)
        {
            try
            {
                using var runner = new WorkloadRunner(workload);
                runner.AddServers(pool, options.Servers.Where(workload.IsServedBy));
                run(workload, runner);
            }
            catch (Exception failure)
            {
                // The other workloads' figures are still worth having.
                Console.Error.WriteLine($"{workload.Name} FAILED: {failure.Message}");
                code = 1;
            }
        }

        Console.Error.WriteLine($"Took {clock.Elapsed.TotalSeconds:F0} s.");
        return code;
    }
}
