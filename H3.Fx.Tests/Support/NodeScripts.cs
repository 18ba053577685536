using System.Diagnostics;

namespace H3.Fx.Tests.Support;

/// <summary>The scripts in the folder Node, which use real npm packages.</summary>
internal static class NodeScripts
{
    private static readonly string Folder = Path.Combine(Checkout.Root, "H3.Fx.Tests", "Node");

    public static string? WhySkip { get; } = Programs.WhySkip("node")
        ?? (MajorVersion() < 22 ? "This test needs Node 22 or later on PATH."
            : Directory.Exists(Path.Combine(Folder, "node_modules")) ? null
            : "Run 'npm ci' in H3.Fx.Tests/Node to run this test.");

    public static async Task RunAsync(string script, params object[] args)
    {
        using var node = Start([Path.Combine(Folder, script), .. args.Select(arg => $"{arg}")]);
        try
        {
            var errors = await node.StandardError.ReadToEndAsync().Soon();
            await node.WaitForExitAsync().Soon();
            Assert.True(node.ExitCode == 0, errors);
        }
        finally
        {
            node.Kill();
        }
    }

    private static Process Start(string[] args) => Process.Start(new ProcessStartInfo(Programs.Find("node")!, args)
    {
        RedirectStandardOutput = true,
        RedirectStandardError = true,
    })!;

    private static int MajorVersion()
    {
        using var node = Start(["--version"]);
        return Version.Parse(node.StandardOutput.ReadToEnd().Trim('v', '\r', '\n')).Major;
    }
}

/// <summary>A test that runs one of the <see cref="NodeScripts"/>, and perhaps needs another program too.</summary>
internal sealed class NodeTheoryAttribute : TheoryAttribute
{
    public NodeTheoryAttribute(string? program = null) =>
        Skip = NodeScripts.WhySkip ?? (program is null ? null : Programs.WhySkip(program));
}

/// <inheritdoc cref="NodeTheoryAttribute"/>
internal sealed class NodeFactAttribute : FactAttribute
{
    public NodeFactAttribute(string? program = null) =>
        Skip = NodeScripts.WhySkip ?? (program is null ? null : Programs.WhySkip(program));
}
