using System.Globalization;

namespace H3.Fx;

/// <summary>How many threads the process may have. The runtime aborts when its pool cannot start one.</summary>
internal static class ThreadLimit
{
    private const int Usual = 512;

    /// <summary>Sources may take this many twice over, which leaves a third to the rest of the process.</summary>
    public static int ForSources { get; } =
        (int)Math.Clamp((OperatingSystem.IsLinux() ? OnLinux() : long.MaxValue) / 3, 1, Usual);

    private static long OnLinux()
    {
        // Lines such as "0::/app.slice", and "Max processes  256  256  processes".
        var groups = LinesOf("/proc/self/cgroup").Select(line => line.Split(':', 3))
            .Where(fields => fields is [_, "" or "pids", _])
            .SelectMany(
                fields => AndParents(fields[2]), (fields, group) => $"/sys/fs/cgroup/{fields[1]}{group}/pids.max");
        var ofUser = LinesOf("/proc/self/limits").Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Where(words => words is ["Max", "processes", _, ..])
            .Select(words => words[2]);
        return groups.SelectMany(LinesOf).Concat(ofUser)
            .Select(text => long.TryParse(text, CultureInfo.InvariantCulture, out var limit) ? limit : long.MaxValue)
            .Append(long.MaxValue).Min();
    }

    private static IEnumerable<string> AndParents(string? group) =>
        group is null ? [] : AndParents(Path.GetDirectoryName(group)).Append(group);

    private static string[] LinesOf(string path)
    {
        try
        {
            return File.Exists(path) ? File.ReadAllLines(path) : [];
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return [];
        }
    }
}
