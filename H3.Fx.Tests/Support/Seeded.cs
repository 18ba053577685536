using FsCheck.Xunit;

[assembly: Properties(Replay = "(20261220,7)", QuietOnSuccess = true)]

namespace H3.Fx.Tests.Support;

internal static class Seeded
{
    /// <summary>What chooses the cases of the generated tests that run on Kestrel.</summary>
    public static int Seed => int.Parse(Environment.GetEnvironmentVariable("H3FX_SEED") ?? "1", provider: null);
}
