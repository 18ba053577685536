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
                ["check", .. var rest] => Check(Plan.Parse(rest, seconds: 0.05)),
                ["hold", .. var rest] => Hold(Plan.Parse(rest, seconds: 30)),
                _ => Compare(Plan.Parse(args, seconds: 0.35)),
            };
        }
        catch (FormatException mistake)
        {
            Console.Error.WriteLine($"{mistake.Message}\n{Plan.Usage}");
            return 2;
        }
    }

    private static int Help()
    {
        Console.WriteLine(Plan.Usage);
        return 0;
    }

    private static int Compare(Plan plan)
    {
        if (!plan.Servers.Contains("h3fx"))
        {
            plan = plan with { Servers = ["h3fx", .. plan.Servers] };
        }

        var results = new Dictionary<Workload, Dictionary<string, List<Round>>>();
        var code = Enumerable.Range(0, plan.Launches).Max(launch => ForEach(plan.Rotated(launch), (workload, trial) =>
        {
            trial.WarmUp();
            var measured = trial.Measure(plan.Rounds, plan.Length * workload.Stretch);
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
    private static int Check(Plan plan) => ForEach(plan, (workload, trial) =>
        Console.WriteLine($"{workload.Name}: {string.Join(", ", trial.Measure(1, plan.Length).Keys)} agree"));

    /// <summary>Keeps one warm server under one load, for a profiler.</summary>
    private static int Hold(Plan plan)
    {
        if (plan.Chosen is not [{ IsFresh: false } only] || !only.IsServedBy(plan.Servers[0]))
        {
            throw new FormatException("Name one workload that has traffic, and a server that has the workload.");
        }

        // perf can name compiled methods only with these, which the server inherits.
        Environment.SetEnvironmentVariable("DOTNET_PerfMapEnabled", "1");
        Environment.SetEnvironmentVariable("DOTNET_EnableWriteXorExecute", "0");
        return ForEach(plan with { Servers = [plan.Servers[0]] }, (workload, trial) =>
        {
            trial.WarmUp();
            Console.WriteLine($"pid {string.Join(',', trial.Servers.SelectMany(server => server.Ids))}");
            Console.Error.WriteLine(Report.Progress(workload, trial.Measure(1, plan.Length)));
        });
    }

    private static int ForEach(Plan plan, Action<Workload, Trial> run)
    {
        Linux.Run("taskset", "-a", "-p", "-c", "1", $"{Environment.ProcessId}");
        using var fleet = new Fleet(plan.Before);
        var (code, clock) = (0, Stopwatch.StartNew());
        foreach (var workload in plan.Chosen)
        {
            try
            {
                using var trial = new Trial(workload);
                trial.Enter(fleet, plan.Servers.Where(workload.IsServedBy));
                run(workload, trial);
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
