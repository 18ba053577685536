using System.Diagnostics;

namespace H3.Fx.Tests.Postgres;

/// <summary>The folder of a server that refuses to run as root, and the way to run its programs there.</summary>
internal sealed class ServerFolder : IDisposable
{
    private const string Nobody = "65534";

    private readonly TempFolder _folder = new();

    public ServerFolder()
    {
        if (NeedsAnotherUser)
        {
            using var chown = Process.Start("chown", [Nobody, _folder.Root]);
            chown.WaitForExit();
        }
    }

    private static bool NeedsAnotherUser => Environment.IsPrivilegedProcess && OperatingSystem.IsLinux();

    public string this[string name] => _folder[name];

    public string Write(string name, string text) => _folder.Write(name, text);

    public Process Start(string program, params string[] args)
    {
        var start = NeedsAnotherUser
            ? new ProcessStartInfo("setpriv", [$"--reuid={Nobody}", $"--regid={Nobody}", "--clear-groups", program])
            : new ProcessStartInfo(program);
        Array.ForEach(args, start.ArgumentList.Add);
        (start.WorkingDirectory, start.RedirectStandardOutput, start.RedirectStandardError) = (this[""], true, true);
        return Process.Start(start);
    }

    public async Task RunAsync(string program, params string[] args)
    {
        using var process = Start(program, args);
        var output = await Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync())
            .WaitAsync(2 * Waiting.Limit);
        await process.WaitForExitAsync().Soon();
        Assert.True(process.ExitCode == 0, string.Join('\n', output));
    }

    public void Dispose() => _folder.Dispose();
}
