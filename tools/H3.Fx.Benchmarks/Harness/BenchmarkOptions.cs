using System.Globalization;

namespace H3.Fx.Benchmarks;

/// <summary>What the command line asks for.</summary>
internal sealed record BenchmarkOptions(
    Workload[] Chosen, string[] Servers, int Rounds, TimeSpan Length, string? Before)
{
    /// <summary>
    /// How many times to repeat everything with new processes. Two processes of one program differ by several percent
    /// for as long as they live, which more rounds would not even out.
    /// </summary>
    public int Launches { get; init; } = 1;

    public static string Usage => $"""
        [check | hold] [WORKLOAD or GROUP]... [--servers a,b] [--launches N] [--rounds N] [--seconds S]
            [--before PROGRAM]
        {string.Join('\n', Workloads.Groups.Select(g => $"  {g.Name}: {Names(g.Workloads.Select(w => w.Name))}"))}
          servers: {Names(ServerPool.Titles.Keys)}
        """;

    /// <summary>Another server goes first in each launch, so that none gains from its place.</summary>
    public BenchmarkOptions Rotated(int launch) =>
        this with { Servers = [.. Servers.Select((_, place) => Servers[(place + launch) % Servers.Length])] };

    /// <exception cref="FormatException">An argument makes no sense.</exception>
    public static BenchmarkOptions Parse(string[] args, double seconds)
    {
        var options = new BenchmarkOptions([], [], 0, TimeSpan.FromSeconds(seconds), null);
        for (var rest = args; rest is not [];)
        {
            (options, rest) = rest switch
            {
                ["--servers", var names, .. var more] => (options with { Servers = ParseServers(names) }, more),
                ["--launches", var count, .. var more] =>
                    (options with { Launches = (int)Math.Ceiling(Positive(count)) }, more),
                ["--rounds", var count, .. var more] =>
                    (options with { Rounds = (int)Math.Ceiling(Positive(count)) }, more),
                ["--seconds", var length, .. var more] =>
                    (options with { Length = TimeSpan.FromSeconds(Positive(length)) }, more),
                ["--before", var path, .. var more] => File.Exists(path)
                    ? (options with { Before = Path.GetFullPath(path) }, more)
                    : throw new FormatException($"There is no program at '{path}'."),
                _ => (options with { Chosen = [.. options.Chosen.Union(Named(rest[0]))] }, rest[1..]),
            };
        }

        if (options.Before is null && options.Servers.Contains("before"))
        {
            throw new FormatException("The server 'before' needs --before.");
        }

        return options with
        {
            Chosen = options.Chosen is [] ? [.. Workloads.Groups.SelectMany(group => group.Workloads)] : options.Chosen,
            Servers =
            [
                .. ServerPool.Titles.Keys.Where(name =>
                    name == "before"
                        ? options.Before is not null
                        : options.Servers is [] || options.Servers.Contains(name)),
            ],
            Rounds = options.Rounds > 0 ? options.Rounds : options.Chosen is [] ? 7 : 11,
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
            ServerPool.Titles.ContainsKey(name) ? name : throw new FormatException($"'{name}' is no server.")),
    ];

    private static double Positive(string text) =>
        double.TryParse(text, CultureInfo.InvariantCulture, out var number) && number is > 0 and <= 3600
            ? number
            : throw new FormatException($"'{text}' is no number above 0 and up to 3600.");

    private static string Names(IEnumerable<string> names) => string.Join(' ', names);
}
