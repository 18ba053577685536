using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>
/// Requests of different users share connections, through code that outlives its timeout and then writes to its
/// HttpContext. H3FX_SEED chooses other plans. A seed fixes the routes and requests, but not how each race ends.
/// </summary>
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
        from place in Enum.GetValues<Place>() from uses in Sets select new object[] { place, uses };

    [Theory, MemberData(nameof(Cases))]
    public async Task No_request_or_branch_affects_another(Place place, Uses uses)
    {
        var seed = (ulong)Seeded.Seed;
        var plan = Plan.Generator(uses).Sample(1, new Rnd((seed * 1000) + ((ulong)uses * 2) + (ulong)place), 100)[0];
        var trial = new Trial();

        await Task.Run(() => trial.RunAsync(plan, place, uses));

        var visits = trial.Visits;
        visits.ToList().ForEach(visit => visit.Judge());
        if (visits.Any(visit => !visit.Violations.IsEmpty))
        {
            Assert.Fail($"H3FX_SEED={seed}, {visits.Count} requests\n{Describe(trial)}");
        }

        // Far below the usual counts, which depend on the machine's load.
        AssertSome(0, "were answered in full", visit => visit.Reply.Status == 200);
        AssertSome(Uses.Guards, "were challenged", visit => visit.Reply.Status == 401);
        AssertSome(Uses.Guards, "passed a guard", visit => visit.Reply.Status == 200 && visit.Stack[^1].IsGuarded);
        AssertSome(Uses.Timeouts, "got a timeout's answer", visit => visit.Reply.Status == 503);
        AssertSome(Uses.Timeouts, "got a fallback's", visit => visit is { Reply.Status: 200, TimedOutSteps: not [] });
        AssertSome(Uses.Timeouts, "had code that ran late", visit => visit.RanLate);
        Assert.True(trial.Connections <= visits.Count / 4, $"H3FX_SEED={seed}: {trial.Connections} connections.");

        void AssertSome(Uses cause, string what, Func<Visit, bool> counts) => Assert.True(
            !uses.HasFlag(cause) || visits.Count(counts) >= 3,
            $"H3FX_SEED={seed}: only {visits.Count(counts)} requests {what}.");
    }

    /// <summary>For each broken rule, the request with the fewest steps that shows it.</summary>
    private static string Describe(Trial trial) => string.Concat(
        from visit in trial.Visits
        from violation in visit.Violations.DistinctBy(violation => violation.Rule)
        orderby Step.All(visit.Stack).Count()
        group (visit, violation.Detail) by violation.Rule into rule
        let first = rule.First()
        select $"\n{rule.Key} ({rule.Count()} requests): {first.Detail}\n  {first.visit}\n"
            + (first.visit.Previous is { } previous ? $"  after {previous}\n" : ""))
        + string.Concat(trial.Logs.Errors
            .Select(entry => $"\nLogged: {entry.Exception?.Message ?? entry.Message}").Distinct().Take(5));
}
