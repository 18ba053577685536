namespace H3.Fx.Testing;

/// <summary>A request that has been sent, and whose body may still be on its way.</summary>
/// <param name="Case">The request.</param>
/// <param name="Response">What has been observed so far.</param>
/// <param name="FinishedEarly">Whether it had finished before anything else was sent.</param>
/// <param name="HeadViolation">How HEAD differed from it, if it did.</param>
internal sealed record CaseRun(
    RouteCase Case, ObservedResponse Response, bool FinishedEarly, RouteViolation? HeadViolation);

/// <summary>Sends one test case and checks it against all the enabled laws.</summary>
internal sealed class RouteCaseRunner(RouteCheck check, RouteTestHost host, HttpClient client)
{
    /// <summary>Sends a request with no other in flight, and checks it.</summary>
    public async Task<RouteViolation?> CheckAsync(RouteCase testCase, TimeSpan timeout) =>
        FirstViolation(await BeginAsync(testCase, timeout, Timeout.InfiniteTimeSpan));

    /// <summary>Sends a request, and waits only so long for a body that need not end.</summary>
    public async Task<CaseRun> BeginAsync(RouteCase testCase, TimeSpan timeout, TimeSpan wait)
    {
        var request = testCase.ToRequest();
        var observed = await host.SendAsync(client, request, timeout);
        var finishedEarly = await observed.Finished.SucceedsWithinAsync(
            observed.IsFinite ? Timeout.InfiniteTimeSpan : wait, TimeProvider.System);
        return new(testCase, observed, finishedEarly, await CheckHeadAsync(request, observed, timeout));
    }

    /// <summary>The first law that a finished request breaks.</summary>
    public RouteViolation? FirstViolation(CaseRun run) => RouteLawChecks.Checks
        .Where(law => !check.Except.Contains(law.Law))
        .Select(law => law.Check(run.Case, run.Response) is { } reason ? new RouteViolation(law.Law, reason) : null)
        .FirstOrDefault(violation => violation is not null) ?? run.HeadViolation;

    private async Task<RouteViolation?> CheckHeadAsync(RawRequest request, ObservedResponse get, TimeSpan timeout)
    {
        // HEAD never starts a source, so it cannot know that one would fail.
        if (request.Method != "GET" || check.Except.Contains(RouteLaw.Head)
            || get is { Status: null } or { Status: >= 400, Outcome.Kind: OutcomeKind.SourceFailed })
        {
            return null;
        }

        // A value that changes between requests, such as a counter, is no violation. So the same difference must show
        // three times.
        var differences = new List<string?>();
        do
        {
            var head = await SendAndWaitAsync(request with { Method = "HEAD" }, timeout, readsBody: true);
            differences.Add(head.Body == "" ? RouteLawChecks.Difference(get, head) : "HEAD got a body.");
        }
        while (differences[^1] is not null && differences.Count < 3
            && RouteLawChecks.Difference(get, await SendAndWaitAsync(request, timeout, readsBody: false)) is null);

        return differences is [{ } first, _, _] && differences.All(first.Equals) ? new(RouteLaw.Head, first) : null;
    }

    private async Task<ObservedResponse> SendAndWaitAsync(RawRequest request, TimeSpan timeout, bool readsBody)
    {
        var observed = await host.SendAsync(client, request, timeout, readsBody);
        await observed.Finished;
        return observed;
    }
}
