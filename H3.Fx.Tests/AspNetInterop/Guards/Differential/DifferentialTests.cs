using FsCheck;
using FsCheck.Fluent;
using Microsoft.AspNetCore.Authorization;

namespace H3.Fx.Tests.AspNetInterop.Guards.Differential;

/// <summary>A mounted app against the same routes in Minimal APIs. H3FX_SEED chooses other scenarios.</summary>
[Trait("Tier", "Slow")]
public class DifferentialTests
{
    private const int Scenarios = 12;
    private const Uses Limits = Uses.RateLimits | Uses.SizeLimits;
    private const Uses Authorization = Uses.Policies | Uses.Schemes | Uses.ResultHandler | Uses.Evaluator;

    [Theory]
    [InlineData(Uses.Policies)]
    [InlineData(Uses.Policies | Uses.Schemes)]
    [InlineData(Uses.Policies | Uses.FallbackPolicy)]
    [InlineData(Uses.Policies | Uses.FallbackWithSchemes)]
    [InlineData(Uses.Policies | Uses.ResultHandler)]
    [InlineData(Uses.Policies | Uses.Evaluator)]
    [InlineData(Uses.Policies | Limits)]
    [InlineData(Uses.RateLimits | Uses.NestedLimits)]
    [InlineData(Uses.SizeLimits | Uses.NestedLimits)]
    [InlineData(Uses.RateLimits | Uses.HostEndpoints)]
    [InlineData(Authorization | Uses.FallbackPolicy | Limits | Uses.NestedLimits | Uses.HostEndpoints)]
    public async Task A_mounted_route_is_never_more_open_than_in_Minimal_APIs(Uses uses)
    {
        var seed = (ulong)Seeded.Seed;
        var scenarios = Scenario.Generator(uses).Sample(Scenarios, new Rnd((seed * 10_000) + (ulong)uses), 100);
        var trials = new List<Trial>();
        foreach (var (index, scenario) in scenarios.Index())
        {
            trials.AddRange(await Task.Run(() => CompareAsync(scenario, $"H3FX_SEED={seed}, scenario {index}")));
        }

        AssertPlenty("admitted", trial => trial.Mounted.IsAdmitted);
        AssertPlenty("refused", trial => !trial.Mounted.IsAdmitted);
        AssertSome(Uses.Policies, 401, 403);
        AssertSome(Uses.ResultHandler, 451);
        AssertSome(Uses.RateLimits, 429);
        AssertSome(Uses.SizeLimits, 413);

        void AssertPlenty(string what, Func<Trial, bool> counts) => Assert.True(
            trials.Count(counts) >= 20, $"H3FX_SEED={seed}: only {trials.Count(counts)} requests were {what}.");

        void AssertSome(Uses cause, params int[] statuses) => Assert.All(statuses, status => Assert.True(
            !uses.HasFlag(cause) || trials.Any(trial => trial.Mounted.Status == status),
            $"H3FX_SEED={seed}: no request got {status}."));
    }

    private static async Task<List<Trial>> CompareAsync(Scenario scenario, string name)
    {
        await using var mounted = await ScenarioHost.StartAsync(scenario, isMounted: true);
        await using var minimal = await ScenarioHost.StartAsync(scenario, isMounted: false);
        var trials = new List<Trial>();
        foreach (var call in scenario.Calls)
        {
            var verdict = await mounted.SendAsync(call);
            var expected = MayHaveSavedPermits(scenario, verdict) ? null : await minimal.SendAsync(call);
            trials.Add(new(call, verdict, expected));
            if (Fault(scenario, trials[^1]) is { } fault)
            {
                var earlier = scenario.Uses.HasFlag(Uses.RateLimits) ? trials[..^1] : [];
                Assert.Fail($"{fault} ({name})\n{trials[^1]}\nHost: {scenario}\n"
                    + string.Concat(earlier.Select(trial => $"Earlier: {trial}\n")));
            }
        }

        return trials;
    }

    /// <summary>
    /// H3.Fx may be stricter, and a request that it refuses early leaves a permit for a later one. Such a request is
    /// kept from Minimal APIs, which must then admit every single request that H3.Fx does, and so at least as many.
    /// </summary>
    private static bool MayHaveSavedPermits(Scenario scenario, CallResult verdict) =>
        scenario.Uses.HasFlag(Uses.RateLimits) && !verdict.IsAdmitted
        && (verdict.Status == 429 || scenario.FallbackPolicy is not null);

    private static string? Fault(Scenario scenario, Trial trial) => trial switch
    {
        { Mounted.IsAdmitted: true, Minimal.IsAdmitted: false } => "H3.Fx admitted what Minimal APIs refused",
        { Mounted.Status: >= 500 } or { Minimal.Status: >= 500 } => "A server failed",
        { Mounted: { IsAdmitted: true, Status: not 200 } or { IsAdmitted: false, Status: 200 } } =>
            "The status does not tell whether the handler ran",
        _ when MustAgree(scenario, trial.Call.Target) && trial.Mounted != trial.Minimal => "The statuses differ",
        _ => null,
    };

    /// <summary>Whether only authorization is in play, and in neither of the ways in which H3.Fx is stricter.</summary>
    private static bool MustAgree(Scenario scenario, Target target)
    {
        // In front of the app the fallback policy holds for every route, where Minimal APIs let metadata replace it.
        var addsFallback = scenario is { FallbackPolicy: not null, Order: not Order.AfterMount }
            && target.Metadata.Any();

        // Beside a policy object, Minimal APIs no longer take a bare attribute to demand the default policy.
        var addsDefault = target.Metadata.Any(item => item is AuthorizationPolicy)
            && target.Metadata.Any(item => item is IAuthorizeData { Policy: null, Roles: null });
        return (scenario.Uses & Limits) == 0 && !addsFallback && !addsDefault;
    }

    private sealed record Trial(Call Call, CallResult Mounted, CallResult? Minimal)
    {
        public override string ToString() =>
            $"{Call}: H3.Fx {Mounted}, Minimal APIs {Minimal?.ToString() ?? "not asked"}";
    }
}
