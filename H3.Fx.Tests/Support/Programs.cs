namespace H3.Fx.Tests.Support;

/// <summary>The outside programs that tests start, each by the names that it may have.</summary>
internal static class Programs
{
    public const string Redis = "redis-server";
    public const string Postgres = "initdb";
    public const string PgBouncer = "pgbouncer";
    public const string Nginx = "nginx";
    public const string Firefox = "firefox-esr";
    public const string Chromium = "chromium or chromium-browser or google-chrome";

    // An ordinary user's PATH lacks /usr/sbin, where nginx is.
    public static string? Find(string program) => (Environment.GetEnvironmentVariable("PATH") ?? "")
        .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
        .Append("/usr/sbin")
        .Concat(PostgresFolders())
        .SelectMany(_ => program.Split(" or "), Path.Combine)
        .Select(path => OperatingSystem.IsWindows() ? $"{path}.exe" : path)
        .FirstOrDefault(File.Exists);

    public static string? WhySkip(string program) =>
        Find(program) is null ? $"There is no {program} on PATH. Install it to run this test." : null;

    // Debian keeps each version's programs off PATH.
    private static IEnumerable<string> PostgresFolders() => Directory.Exists("/usr/lib/postgresql")
        ? Directory.GetDirectories("/usr/lib/postgresql").OrderDescending().Select(path => Path.Combine(path, "bin"))
        : [];
}

/// <summary>A test that needs one of the <see cref="Programs"/>, and is skipped without it.</summary>
internal class FactWithAttribute : FactAttribute
{
    public FactWithAttribute(string program) => Skip = Programs.WhySkip(program);
}

/// <inheritdoc cref="FactWithAttribute"/>
internal sealed class TheoryWithAttribute : TheoryAttribute
{
    public TheoryWithAttribute(string program) => Skip = Programs.WhySkip(program);
}
