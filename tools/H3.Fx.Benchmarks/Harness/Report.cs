namespace H3.Fx.Benchmarks;

/// <summary>The figures as Markdown, ready for the docs.</summary>
internal static class Report
{
    public static double Median<T>(this IEnumerable<T> values, Func<T, double> figure)
    {
        var sorted = values.Select(figure).Order().ToList();
        return (sorted[(sorted.Count - 1) / 2] + sorted[sorted.Count / 2]) / 2;
    }

    public static string Progress(Workload workload, Dictionary<string, List<Round>> results) =>
        $"{workload.Name}: " + string.Join("; ", results.Select(server =>
            $"{server.Key} {Figure(server.Value)}"
            + (server.Value.Median(round => round.Busy) is > 0 and var busy ? $", {busy:P0} busy" : "")
            + (WorkloadRunner.IsWarm(server.Value) ? "" : ", STILL COMPILING")));

    public static string Tables(Dictionary<Workload, Dictionary<string, List<Round>>> results) => string.Concat(
        from table in Workloads.Groups
        let rows = table.Workloads.Where(results.ContainsKey).Select(workload => (workload, results[workload])).ToList()
        where rows.Count > 0
        select Table(table, rows));

    private static string Table(Group group, List<(Workload Workload, Dictionary<string, List<Round>> Rounds)> rows)
    {
        var others =
            ServerPool.Titles.Keys.Skip(1).Where(name => rows.Any(row => row.Rounds.ContainsKey(name))).ToList();

        // The floor and the aim are ratios to Minimal APIs, so they stand next to that column.
        var goalsAt = others.IndexOf("minimal") + 3;
        var titles = others.Select(name => $"× {ServerPool.Titles[name]}");
        var head = Line(["Workload", group.Figure, .. titles], "Floor", "Aim");
        var rule = Line(["---", "---:", .. others.Select(_ => "---:")], "---:", "---:");
        return $"\n## {group.Title}\n\n{head}{rule}" + string.Concat(rows.Select(row => Line(
            [
                row.Workload.Title, $"{Figure(row.Rounds["h3fx"])} {row.Workload.Unit}",
                .. others.Select(name => Ratio(row.Rounds["h3fx"], row.Rounds.GetValueOrDefault(name, []))),
            ],
            row.Workload.Floor,
            row.Workload.Aim)));

        string Line(List<string> cells, params string[] goals) =>
            $"| {string.Join(" | ", [.. cells[..goalsAt], .. goals, .. cells[goalsAt..]])} |\n";
    }

    private static string Figure(List<Round> rounds) =>
        rounds.Median(round => round.Value) is var median && median < 100 ? $"{median:F1}" : $"{median:N0}";

    /// <summary>For several launches the median of each one's ratios, and for one the ratios themselves.</summary>
    private static List<double> Ratios(List<Round> ours, List<Round> theirs)
    {
        var launches = ours.Zip(theirs)
            .ToLookup(pair => pair.First.Launch, pair => pair.First.Value / pair.Second.Value);
        return [.. launches.Count == 1 ? launches.Single() : launches.Select(ratios => ratios.Median(ratio => ratio))];
    }

    /// <summary>The median of the ratios, and their range.</summary>
    private static string Ratio(List<Round> ours, List<Round> theirs) =>
        Ratios(ours, theirs) switch
        {
            [] => "",
            [var only] => double.IsFinite(only) ? $"{only:F2}" : "theirs is 0",
            var ratios => $"{ratios.Median(ratio => ratio):F2} ({ratios.Min():F2}–{ratios.Max():F2})",
        };
}
