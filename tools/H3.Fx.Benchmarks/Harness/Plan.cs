using System.Globalization;

namespace H3.Fx.Benchmarks;

/// <summary>What the command line asks for.</summary>
internal sealed record Plan(Workload[] Chosen, string[] Servers, int Rounds, TimeSpan Length, string? Before)
{
    /// <summary>
    /// How often it is all done with new processes. Two of one program differ by several percent for as long as they
    /// live, which no number of rounds would even out.
    /// </summary>
    public int Launches { get; init; } = 1;

    public static string Usage => $"""
        [check | hold] [WORKLOAD or GROUP]... [--servers a,b] [--launches N] [--rounds N] [--seconds S]
            [--before PROGRAM]
        {string.Join('\n', Workloads.Groups.Select(g => $"  {g.Name}: {Names(g.Workloads.Select(w => w.Name))}"))}
          servers: {Names(Fleet.Titles.Keys)}
        """;

    /// <summary>Another server goes first in each launch, so that none gains from its place.</summary>
    public Plan Rotated(int launch) =>
        this with { Servers = [.. Servers.Select((_, place) => Servers[(place + launch) % Servers.Length])] };

    /// <exception cref="FormatException">An argument makes no sense.</exception>
    public static Plan Parse(string[] args, double seconds)
    {
        var plan = new Plan([], [], 0, TimeSpan.FromSeconds(seconds), null);
        for (var rest = args; rest is not [];)
        {
            (plan, rest) = rest switch
            {
                ["--servers", var names, .. var more] => (plan with { Servers = ParseServers(names) }, more),
                ["--launches", var count, .. var more] =>
                    (plan with { Launches = (int)Math.Ceiling(Positive(count)) }, more),
                ["--rounds", var count, .. var more] =>
                    (plan with { Rounds = (int)Math.Ceiling(Positive(count)) }, more),
                ["--seconds", var length, .. var more] =>
                    (plan with { Length = TimeSpan.FromSeconds(Positive(length)) }, more),
                ["--before", var path, .. var more] => File.Exists(path)
                    ? (plan with { Before = Path.GetFullPath(path) }, more)
                    : throw new FormatException($"There is no program at '{path}'."),
                _ => (plan with { Chosen = [.. plan.Chosen.Union(Named(rest[0]))] }, rest[1..]),
            };
        }

        if (plan.Before is null && plan.Servers.Contains("before"))
        {
            throw new FormatException("The server 'before' needs --before.");
        }

        return plan with
        {
            Chosen = plan.Chosen is [] ? [.. Workloads.Groups.SelectMany(group => group.Workloads)] : plan.Chosen,
            Servers =
            [
                .. Fleet.Titles.Keys.Where(name =>
                    name == "before" ? plan.Before is not null : plan.Servers is [] || plan.Servers.Contains(name)),
            ],
            Rounds = plan.Rounds > 0 ? plan.Rounds : plan.Chosen is [] ? 7 : 11,
        };
    }

    private static Workload[] Named(string name) => Workloads.Groups
        .SelectMany(group => group.Workloads.Where(workload => workload.Name == name || group.Name == name))
        .ToArray() is [_, ..] found
            ? found
            : throw new FormatException($"'{name}' is not a workload, or an option with its value.");

    private static string[] ParseServers(string names) =>
    [
        .. names.Split(',').Select(name =>
            Fleet.Titles.ContainsKey(name) ? name : throw new FormatException($"'{name}' is no server.")),
    ];

    private static double Positive(string text) =>
        double.TryParse(text, CultureInfo.InvariantCulture, out var number) && number is > 0 and <= 3600
            ? number
            : throw new FormatException($"'{text}' is no number above 0 and up to 3600.");

    private static string Names(IEnumerable<string> names) => string.Join(' ', names);
}
