namespace H3.Fx.Tests.Hosting;

/// <summary>RunAsync in a process of its own.</summary>
[Trait("Tier", "Slow")]
public class ProcessTests
{
    [UnixFact]
    public async Task Sigterm_ends_event_streams_at_once_lets_a_finite_response_finish_and_flushes_the_log()
    {
        // With an hour's shutdown timeout, the process can only exit in time by ending the event stream itself.
        using var sample =
            await SampleProcess.StartAsync("--shutdownTimeoutSeconds=3600", "--Logging:LogLevel:H3.Fx=Debug");
        using var ticks = await sample.Client.OpenAsync("/ticks", Http.Reconnects);
        using var report = await sample.Client.OpenAsync("/report");

        sample.Signal("TERM");

        await ticks.Content.ReadAsStringAsync().Soon();
        Assert.EndsWith("<p>Done.</p>\n", await report.Content.ReadAsStringAsync().Soon());
        var log = await sample.Process.StandardOutput.ReadToEndAsync().Soon();
        await sample.Process.WaitForExitAsync().Soon();
        Assert.Equal(0, sample.Process.ExitCode);
        Assert.Contains("GET /ticks ended as Stopped", log);
        Assert.Contains("GET /report ended as Completed", log);
    }

    [Fact]
    public async Task A_taken_port_is_one_line_and_exit_code_1()
    {
        await using var first = await new App().ListenAsync();
        using var second = SampleProcess.Launch([$"--urls={first.Url}"]);

        var output = await second.Process.StandardOutput.ReadToEndAsync()
            .Soon() + await second.Process.StandardError.ReadToEndAsync();
        await second.Process.WaitForExitAsync().Soon();

        Assert.Equal(1, second.Process.ExitCode);
        Assert.Contains($"{first.Url.Port}: address already in use", Assert.Single(output.Trim().Split('\n')));
    }

    [Fact]
    public async Task Port_is_honoured_and_the_address_is_printed_even_with_logging_off()
    {
        using var sample =
            await SampleProcess.Launch(["--Logging:LogLevel:Default=None"], ("PORT", "0"), ("HOST", "127.0.0.1"))
                .ListeningAsync();

        Assert.NotEqual(3000, sample.Client.BaseAddress!.Port);
        Assert.Equal(200, (await sample.Client.AskAsync("/")).Status);
    }

    private sealed class UnixFactAttribute : FactAttribute
    {
        public UnixFactAttribute() => Skip = OperatingSystem.IsWindows() ? "Windows has no SIGTERM." : null;
    }
}
