using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Tests.Interpreter.Laws;

/// <summary>The same plans and the same checks, on real Kestrel over real sockets.</summary>
[Trait("Tier", "Slow")]
public class KestrelLawTests
{
    private static readonly SourcePlan Three =
        new() { Steps = [SourceStep.Item(), SourceStep.Item(70_000), SourceStep.Item(5)] };

    internal static readonly FaultPlan[] Essentials =
    [
        new() { Source = new() { End = SourceEnd.Throws } },
        new() { Source = Three with { End = SourceEnd.Throws } },
        new()
        {
            Source = new() { Steps = [SourceStep.Item(), SourceStep.Block(1), SourceStep.Item(), SourceStep.Wait(1)] }
        },
        new() { Source = new() { End = SourceEnd.Endless }, Client = new() { StallsAt = 1 } },
        new() { Source = new() { End = SourceEnd.Endless }, Client = new() { LeavesAt = 1 } },
        new() { Source = Three, Shutdown = new(1) },
        new() { Source = Three with { End = SourceEnd.Endless }, Shutdown = new(1), IsBehindCache = true },
        new() { Source = Three, Bodiless = Bodiless.Head },
    ];

    public static IEnumerable<object[]> KindsAndVersions =>
        from kind in Enum.GetValues<Kind>()
        from version in new[]
        {
            "1.0",
            "1.1",
            "2.0"
        }
        select new object[] { kind, version };

    [Theory, MemberData(nameof(KindsAndVersions))]
    public Task Every_law_holds(Kind kind, string version)
    {
        var seed = new Rnd((ulong)((100 * (int)kind) + version[0] + version[2]));
        return VerifyAsync(
            Kinds.Subject(kind), version, [.. Essentials, .. FaultPlans.Streams.Generator.Sample(5, seed, 100)]);
    }

    [Theory, MemberData(nameof(KindsAndVersions))]
    public Task Uploads(Kind kind, string version) => VerifyAsync(
        Kinds.Echo(kind, length: 30_000),
        version,
        [
            new() { Upload = new() { SplitAt = [1, 20_000] } },
            new() { Upload = new() { SplitAt = [7], CutAt = 10_000 } }
        ]);

    [Theory, InlineData("1.1"), InlineData("2.0")]
    public Task Every_law_holds_for_websockets(string version) => VerifyAsync(
        Kinds.Socket,
        version,
        [.. Essentials.Concat(FaultPlans.Streams.Generator.Sample(60, new Rnd(7), 100))
            .Select(plan => plan with { Bodiless = Bodiless.No })],
        isSocket: true);

    private static async Task VerifyAsync(
        HandlerUnderTest subject, string version, FaultPlan[] plans, bool isSocket = false)
    {
        foreach (var plan in plans)
        {
            var trace = await KestrelPlanHost.RunAsync(subject, plan, Version.Parse(version), isSocket);
            if (StreamLawChecker.FirstViolation(trace) is { } violation)
            {
                throw new StreamLawException(violation, trace.Plan, seed: null);
            }
        }
    }
}
