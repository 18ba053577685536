using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;

namespace H3.Fx.Benchmarks;

/// <summary>What the kernel knows about other processes, and the programs that the harness runs.</summary>
internal static class Linux
{
    /// <summary>
    /// User and system time to the nanosecond, threads that have ended included. The totals in /proc count in
    /// hundredths of a second, or forget such threads.
    /// </summary>
    public static double CpuSeconds(int pid) =>
        GetCpuClock(pid, out var clock) == 0 && GetTime(clock, out var time) == 0
            ? time.Seconds + time.Nanoseconds / 1e9
            : throw new IOException($"Process {pid} has ended.");

    /// <summary>A process and all that descend from it.</summary>
    public static IEnumerable<int> Tree(int pid)
    {
        var children = Ids("/proc").ToLookup(id => Status($"/proc/{id}", "PPid:"));
        return From(pid);

        IEnumerable<int> From(int id) => children[id].SelectMany(From).Prepend(id);
    }

    /// <summary>How often each thread has gone to sleep so far, and so has had to wake.</summary>
    public static IEnumerable<(int Thread, long Count)> Sleeps(int pid) =>
        Ids($"/proc/{pid}/task").Select(id => (id, Status($"/proc/{pid}/task/{id}", "voluntary_ctxt_switches:")));

    public static void Run(string program, params string[] arguments)
    {
        using var process = Process.Start(new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true })!;
        var output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        if (process.ExitCode != 0)
        {
            throw new Win32Exception($"'{program} {string.Join(' ', arguments)}' failed. {output}");
        }
    }

    private static IEnumerable<int> Ids(string folder) => Directory.GetDirectories(folder)
        .Select(path => int.TryParse(Path.GetFileName(path), out var id) ? id : 0).Where(id => id > 0);

    private static long Status(string folder, string field)
    {
        try
        {
            return File.ReadAllLines($"{folder}/status").Select(line => line.Split('\t'))
                .Where(parts => parts[0] == field)
                .Sum(parts => long.Parse(parts[1], CultureInfo.InvariantCulture));
        }
        catch (IOException)
        {
            return 0; // It ended after it was listed.
        }
    }

    [DllImport("libc", EntryPoint = "clock_getcpuclockid")]
    private static extern int GetCpuClock(int pid, out int clock);

    [DllImport("libc", EntryPoint = "clock_gettime")]
    private static extern int GetTime(int clock, out Time time);

    private readonly record struct Time(long Seconds, long Nanoseconds);
}
