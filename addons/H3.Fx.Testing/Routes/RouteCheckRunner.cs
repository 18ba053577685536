using H3.Fx.OpenApi;

namespace H3.Fx.Testing;

/// <summary>One run of a check: every route's requests, and the shrinking of the first that breaks a law.</summary>
internal sealed class RouteCheckRunner(RouteCheck check, RouteCaseRunner runner)
{
    private const int MaxShrinkAttempts = 1000;

    private static readonly string[] UsualMethods = ["GET", "POST", "PUT", "PATCH", "DELETE"];

    // An idle stream looks like a slow one, so each gets the whole timeout. After this delay the next request is sent
    // while it is still being read, so that the waits overlap.
    private static readonly TimeSpan OverlapDelay = TimeSpan.FromMilliseconds(50);

    private readonly Dictionary<RouteTarget, RouteHistory> _history = [];
    private readonly HashSet<string?> _reached = [];
    private RouteTarget? _lastWritten;

    public static async Task RunAsync(RouteCheck check)
    {
        using var host = new RouteTestHost(check);
        await using var server = await host.StartAsync();
        using var client = server.CreateClient();
        client.Timeout = Timeout.InfiniteTimeSpan;
        var json = check.App.GetRequestJsonOptions(DocumentBuilder.JsonOf(server.Services));
        List<RouteTarget> targets =
        [
            .. from path in check.App.Paths
               where !check.Skip(path.Route)
               from method in path.Route.Method == "*" ? UsualMethods : [path.Route.Method]
               select new RouteTarget(path, method, check, json, server.Services),
        ];
        bool IsUsed(CustomInput own) =>
            targets.Any(target => target.Slots.Any(slot => own.IsFor(slot, target.Path.Route)));
        if (check.Inputs.Find(own => !IsUsed(own)) is { } unused)
        {
            throw new InvalidOperationException($"There is a generator for '{unused.Name}', but no such input.");
        }

        await new RouteCheckRunner(check, new(check, host, client)).RunAsync(targets);
    }

    private async Task RunAsync(List<RouteTarget> targets)
    {
        if (targets is [])
        {
            throw new InvalidOperationException("There is no route to check, so the laws would prove nothing.");
        }

        // Deleting comes last, and reading both before and after writing, so that what was stored is also shown.
        var cases = targets.OrderBy(target => target.Method switch { "GET" => 0, "DELETE" => 2, _ => 1 })
            .Select(target => target.Cases(check.Count, check.Seed))
            .ToLookup(all => all[0].Target.Method == "GET");
        var reads = cases[true].Select(all => all[0]).ToList();
        var lastToStore = cases[false].LastOrDefault(all => all[0].Target.Method != "DELETE");
        await TryAsync(cases[true].SelectMany(all => all), reads: []);
        foreach (var writes in cases[false])
        {
            _lastWritten = writes[0].Target;
            await TryAsync(writes, reads);
            await TryAsync(reads.Where(read => writes == lastToStore || !_history[read.Target].IsEndless), reads: []);
        }

        if (targets.Find(target => !_reached.Contains(target.Route)) is { } missed)
        {
            throw new InvalidOperationException(
                $"No request got to the handler of '{missed.Route}', so the laws would prove nothing. The first "
                + $"was answered {_history[missed].FirstStatus}. Add credentials with WithHeader, give values with "
                + "WithInput, or leave the route out with Skip.");
        }
    }

    /// <summary>Sends each request in turn, and throws for the first that breaks a law.</summary>
    /// <param name="cases">The requests.</param>
    /// <param name="reads">What may be read again after each, before the next can replace what it stored.</param>
    /// <param name="cause">The write that these requests follow.</param>
    private async Task TryAsync(IEnumerable<RouteCase> cases, List<RouteCase> reads, RouteCase? cause = null)
    {
        var pending = new List<(CaseRun Run, bool WasAlone)>();
        foreach (var testCase in cases)
        {
            var run = await runner.BeginAsync(testCase, check.Timeout, OverlapDelay);
            var history = _history[testCase.Target] =
                _history.GetValueOrDefault(testCase.Target) ?? new(run.Response.Status);
            var affected = testCase.Contains(ScalarValues.Probe) ? ReadsAffectedBy(testCase, reads) : [];
            if (run.FinishedEarly && runner.FirstViolation(run) is null)
            {
                Record(run);
            }
            else
            {
                pending.Add((run, run.FinishedEarly && pending is []));

                // A write may store its data while its response body streams.
                if (run.FinishedEarly || run.HeadViolation is not null || (affected is not [] && !history.HasTimedOut))
                {
                    await CheckPendingAsync(pending, cause);
                }
            }

            var followUps = FollowUpReads.Of(run, reads.Where(read => !_history[read.Target].IsEndless));
            await TryAsync([.. followUps, .. affected], reads: [], cause: testCase);
        }

        await CheckPendingAsync(pending, cause);
    }

    /// <summary>The reads that could expose what a write stored: only pages for markup, but any for a header.</summary>
    private List<RouteCase> ReadsAffectedBy(RouteCase write, List<RouteCase> reads) => reads.FindAll(read =>
        _history[read.Target] is { IsEndless: false } history
        && (history.MayBePage || write.Contains(ScalarValues.InjectedHeader)));

    private async Task CheckPendingAsync(List<(CaseRun Run, bool WasAlone)> pending, RouteCase? cause)
    {
        await Task.WhenAll(pending.Select(sent => sent.Run.Response.Finished));
        pending.ForEach(sent => Record(sent.Run));
        foreach (var (run, wasAlone) in pending)
        {
            // A route may limit how many requests it serves at once, which is no fault.
            var violation = runner.FirstViolation(run);
            if (violation is not null && !wasAlone
                && (violation == run.HeadViolation || run.Response.Status is null or 429 or 503))
            {
                violation = await runner.CheckAsync(run.Case, check.Timeout);
            }

            if (violation is not null)
            {
                throw await FailureAsync(run.Case, violation, cause);
            }
        }

        pending.Clear();
    }

    private void Record(CaseRun run)
    {
        _history[run.Case.Target].Record(run.Response);
        _reached.Add(run.Response.WasRefused ? null : run.Response.ReachedRoute);
    }

    private async Task<RouteLawException> FailureAsync(RouteCase testCase, RouteViolation violation, RouteCase? cause)
    {
        var (simplest, confirmed) =
            testCase.IsFollowUp ? (testCase, violation) : await ShrinkAsync(testCase, violation);
        var request =
            confirmed.Law == RouteLaw.Head ? simplest.ToRequest() with { Method = "HEAD" } : simplest.ToRequest();
        var (route, curl) = (testCase.Target.Path.Route, request.ToCurl());
        if (cause is not null && (testCase.IsFollowUp || confirmed.Law == RouteLaw.Escaping))
        {
            return new(confirmed, route, $"{cause.ToRequest().ToCurl()}\n{curl}", check.Seed);
        }

        // The read passed before any write, and which write broke it is unknown.
        var history = testCase.Target.Method == "GET" && _lastWritten is { } written
            ? $"{Environment.NewLine}This was seen after the requests to '{written.Route}'."
            : "";
        return new(confirmed with { Reason = confirmed.Reason + history }, route, curl, check.Seed);
    }

    private async Task<(RouteCase, RouteViolation)> ShrinkAsync(RouteCase original, RouteViolation violation)
    {
        // Each attempt at these runs to the timeout, so use few attempts and a short timeout, then confirm the result.
        var isSlow = violation.Law is RouteLaw.NoHang or RouteLaw.Cleanup || _history[original.Target].HasTimedOut;
        var (simplest, attempts) = (original, isSlow ? 20 : MaxShrinkAttempts);
        var timeout = check.Timeout / (isSlow ? 10 : 1);
        for (var isShrinking = true; isShrinking;)
        {
            isShrinking = false;
            foreach (var candidate in original.Target.Simpler(simplest).TakeWhile(_ => attempts-- > 0))
            {
                // Once markup has been stored every request may show it, but the one that sent it is the cause.
                var isFair = violation.Law != RouteLaw.Escaping
                    || candidate.Contains(ScalarValues.Probe) == original.Contains(ScalarValues.Probe);
                if (isFair && (await runner.CheckAsync(candidate, timeout))?.Law == violation.Law)
                {
                    (simplest, isShrinking) = (candidate, true);
                    break;
                }
            }
        }

        return simplest != original && await runner.CheckAsync(simplest, check.Timeout) is { } again
            && again.Law == violation.Law
            ? (simplest, again)
            : (original, violation);
    }

    /// <summary>How a route has answered so far.</summary>
    private sealed class RouteHistory(int? firstStatus)
    {
        private bool _hasShownPage;
        private bool _hasSucceeded;

        public int? FirstStatus => firstStatus;

        public bool MayBePage => _hasShownPage || !_hasSucceeded;

        /// <summary>Whether a body was abandoned before its end.</summary>
        public bool IsEndless { get; private set; }

        /// <summary>Whether one has taken the whole timeout.</summary>
        public bool HasTimedOut { get; private set; }

        public void Record(ObservedResponse observed)
        {
            _hasShownPage |= observed.IsPage;
            _hasSucceeded |= observed.Status == 200;
            IsEndless |= observed.End == ClientEnd.Left;
            HasTimedOut |= observed.HasTimedOut;
        }
    }
}
