using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>
/// Requests of different users share connections, through code that outlives its timeout and then writes to its
/// HttpContext. H3FX_SEED chooses other plans. A seed fixes the routes and requests, but not how each race ends.
/// </summary>
[Trait("Tier", "Slow")]
public class IsolationTests
{
    private const Uses Everything = Uses.Timeouts | Uses.Guards | Uses.Proxies | Uses.AspNet | Uses.Renders;

    private static readonly Uses[] Sets =
    [
        Uses.Guards | Uses.Proxies | Uses.AspNet | Uses.Accessor,
        Uses.Timeouts,
        Uses.Timeouts | Uses.Guards,
        Uses.Timeouts | Uses.Proxies,
        Uses.Timeouts | Uses.AspNet,
        Uses.Renders | Uses.Proxies | Uses.AspNet,
        Everything,
        Everything | Uses.Accessor,
    ];

    public static IEnumerable<object[]> Cases =>
        from mode in Enum.GetValues<HostMode>() from uses in Sets select new object[] { mode, uses };

    [Theory, MemberData(nameof(Cases))]
    public async Task No_request_or_branch_affects_another(HostMode mode, Uses uses)
    {
        var seed = (ulong)Seeded.Seed;
        var plan = Plan.Generator(uses).Sample(1, new Rnd((seed * 1000) + ((ulong)uses * 2) + (ulong)mode), 100)[0];
        var runner = new PlanRunner();

        await Task.Run(() => runner.RunAsync(plan, mode, uses));

        var requests = runner.Requests;
        requests.ToList().ForEach(request => request.CheckResponse());
        if (requests.Any(request => !request.Violations.IsEmpty))
        {
            Assert.Fail($"H3FX_SEED={seed}, {requests.Count} requests\n{Describe(runner)}");
        }

        // Far below the usual counts, which depend on the machine's load.
        AssertSome(0, "were answered in full", request => request.Reply.Status == 200);
        AssertSome(Uses.Guards, "were challenged", request => request.Reply.Status == 401);
        AssertSome(
            Uses.Guards, "passed a guard", request => request.Reply.Status == 200 && request.Stack[^1].IsGuarded);
        AssertSome(Uses.Timeouts, "got a timeout's answer", request => request.Reply.Status == 503);
        AssertSome(
            Uses.Timeouts, "got a fallback's", request => request is { Reply.Status: 200, TimedOutSteps: not [] });
        AssertSome(Uses.Timeouts, "had code that ran late", request => request.RanLate);
        Assert.True(runner.Connections <= requests.Count / 4, $"H3FX_SEED={seed}: {runner.Connections} connections.");

        void AssertSome(Uses cause, string what, Func<TrackedRequest, bool> counts) => Assert.True(
            !uses.HasFlag(cause) || requests.Count(counts) >= 3,
            $"H3FX_SEED={seed}: only {requests.Count(counts)} requests {what}.");
    }

    /// <summary>For each broken rule, the request with the fewest steps that shows it.</summary>
    private static string Describe(PlanRunner runner) => string.Concat(
        from request in runner.Requests
        from violation in request.Violations.DistinctBy(violation => violation.Rule)
        orderby Step.All(request.Stack).Count()
        group (request, violation.Detail) by violation.Rule into rule
        let first = rule.First()
        select $"\n{rule.Key} ({rule.Count()} requests): {first.Detail}\n  {first.request}\n"
            + (first.request.Previous is { } previous ? $"  after {previous}\n" : ""))
        + string.Concat(runner.Logs.Errors
            .Select(entry => $"\nLogged: {entry.Exception?.Message ?? entry.Message}").Distinct().Take(5));
}
