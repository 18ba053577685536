namespace H3.Fx.Testing;

/// <summary>A request that has been sent, and whose body may still be on its way.</summary>
/// <param name="Trial">The request.</param>
/// <param name="Visit">What has come of it.</param>
/// <param name="WasPrompt">Whether it had finished before anything else was sent.</param>
/// <param name="Head">How HEAD differed from it, if it did.</param>
internal sealed record Exam(Trial Trial, Visit Visit, bool WasPrompt, Breach? Head);

/// <summary>Holds one request against all of a check's laws.</summary>
internal sealed class Examiner(RouteCheck check, Visitor visitor, HttpClient client)
{
    /// <summary>Sends a request with no other beside it, and judges it.</summary>
    public async Task<Breach?> BreachAsync(Trial trial, TimeSpan timeout) =>
        Judge(await BeginAsync(trial, timeout, Timeout.InfiniteTimeSpan));

    /// <summary>Sends a request, and waits only so long for a body that need not end.</summary>
    public async Task<Exam> BeginAsync(Trial trial, TimeSpan timeout, TimeSpan wait)
    {
        var wire = trial.ToWire();
        var visit = await visitor.SendAsync(client, wire, timeout);
        var isPrompt = await visit.Finished.SucceedsWithinAsync(
            visit.IsFinite ? Timeout.InfiniteTimeSpan : wait, TimeProvider.System);
        return new(trial, visit, isPrompt, await HeadBreachAsync(wire, visit, timeout));
    }

    /// <summary>The first law that a finished request breaks.</summary>
    public Breach? Judge(Exam exam) => Verdicts.Checks
        .Where(law => !check.Except.Contains(law.Law))
        .Select(law => law.Check(exam.Trial, exam.Visit) is { } reason ? new Breach(law.Law, reason) : null)
        .FirstOrDefault(breach => breach is not null) ?? exam.Head;

    private async Task<Breach?> HeadBreachAsync(Wire wire, Visit get, TimeSpan timeout)
    {
        // HEAD never starts a source, so it cannot know that one would fail.
        if (wire.Method != "GET" || check.Except.Contains(RouteLaw.Head)
            || get is { Status: null } or { Status: >= 400, Outcome.Kind: OutcomeKind.SourceFailed })
        {
            return null;
        }

        // What changes from one request to the next, such as a counter, is no fault. So it must happen thrice alike.
        var differences = new List<string?>();
        do
        {
            var head = await VisitAsync(wire with { Method = "HEAD" }, timeout, readsBody: true);
            differences.Add(head.Body == "" ? Verdicts.Difference(get, head) : "HEAD got a body.");
        }
        while (differences[^1] is not null && differences.Count < 3
            && Verdicts.Difference(get, await VisitAsync(wire, timeout, readsBody: false)) is null);

        return differences is [{ } first, _, _] && differences.All(first.Equals) ? new(RouteLaw.Head, first) : null;
    }

    private async Task<Visit> VisitAsync(Wire wire, TimeSpan timeout, bool readsBody)
    {
        var visit = await visitor.SendAsync(client, wire, timeout, readsBody);
        await visit.Finished;
        return visit;
    }
}
