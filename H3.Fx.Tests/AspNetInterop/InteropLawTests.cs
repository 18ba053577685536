using FsCheck;
using FsCheck.Fluent;
using H3.Fx.Tests.Interpreter.Laws;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>The plans and the checks of <see cref="KestrelLawTests"/>, among ASP.NET Core's middleware.</summary>
[Trait("Tier", "Slow")]
public class InteropLawTests
{
    private static readonly string[] Names = [.. StockMiddleware.ByName.Keys, "all"];

    private static readonly Version[] Versions = [new(1, 1), new(2, 0), new(1, 1), new(2, 0), new(1, 0)];

    public static IEnumerable<object[]> Hosts => Site.Everywhere(Names);

    public static IEnumerable<object[]> Swallowers =>
        Site.Everywhere(["exception handler", "developer exception page", "exception handler + request timeouts"]);

    [Theory, MemberData(nameof(Swallowers))]
    public async Task A_cut_that_a_handler_swallows_is_neither_kept_nor_logged(HostMode mode, string middleware)
    {
        var endless = new FaultPlan { Source = new() { End = SourceEnd.Endless }, IsBehindCache = true };
        FaultPlan[] plans = [endless with { Shutdown = new(1) }, endless with { Client = new() { LeavesAt = 1 } }];
        foreach (var plan in plans)
        {
            var trace = await KestrelPlanHost.RunAsync(
                Kinds.Subject(Kind.EventStream), plan, new(1, 1), false, StockMiddleware.Named(middleware, mode));

            Assert.Null(StreamLawChecker.FirstViolation(trace));
        }
    }

    // Kinds and versions take turns, since their product with the plans and the middleware would take an hour.
    [Theory, MemberData(nameof(Hosts))]
    public async Task Every_law_holds(HostMode mode, string middleware)
    {
        var (stock, kinds) = (StockMiddleware.Named(middleware, mode), Enum.GetValues<Kind>());
        var shift = Seeded.Seed;
        var turn = (2 * Array.IndexOf(Names, middleware)) + (int)mode + shift;
        var drawn = FaultPlans.Streams.Generator.Sample(2, new Rnd((ulong)((100 * shift) + turn)), 100);
        foreach (var plan in KestrelLawTests.Essentials.Concat(drawn))
        {
            var kind = kinds[++turn % kinds.Length];
            await VerifyAsync(kind, Kinds.Subject(kind), plan, Versions[turn % Versions.Length]);
        }

        var upload = new UploadPlan { SplitAt = [7], CutAt = turn % 3 == 0 ? null : 10_000 };
        await VerifyAsync("upload", Kinds.Echo(Kind.Text, 30_000), new() { Upload = upload }, Versions[turn / 2 % 2]);
        var forSocket = KestrelLawTests.Essentials[turn % 6];
        await VerifyAsync("socket", Kinds.Socket, forSocket, Versions[turn / 2 % 2]);

        async Task VerifyAsync(object kind, HandlerUnderTest subject, FaultPlan plan, Version version)
        {
            var trace = await KestrelPlanHost.RunAsync(subject, plan, version, kind is "socket", stock);
            if (StreamLawChecker.FirstViolation(trace) is { } violation)
            {
                Assert.Fail($"{kind} on HTTP/{version}: {new StreamLawException(violation, plan, seed: null).Message}");
            }
        }
    }
}
