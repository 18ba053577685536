using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>
/// The stream laws, ready to be checked against one handler. Adjust it with <c>with</c>, and then verify it or hand
/// it to FsCheck.
/// </summary>
public sealed record LawCheck
{
    // A handler that waits for a real timer or thread cannot be told from one that hangs, except by waiting too.
    private static readonly TimeSpan ShrinkStallTimeout = TimeSpan.FromMilliseconds(20);

    private readonly HandlerUnderTest _subject;

    internal LawCheck(HandlerUnderTest subject)
    {
        (_subject, Request) = (subject, subject.Request);
        Plans = subject.Request.Body is { } body ? FaultPlans.Uploads(body.Length) : FaultPlans.Streams;
    }

    /// <summary>How many plans are generated. The default is 300.</summary>
    public int Count { get; init; } = 300;

    /// <summary>The same seed gives the same plans and the same runs. The default is 1.</summary>
    public ulong Seed { get; init; } = 1;

    /// <summary>Where plans come from, and how they shrink.</summary>
    public Arbitrary<FaultPlan> Plans { get; init; }

    /// <summary>The one law to check, or null for all.</summary>
    public StreamLaw? Only { get; init; }

    /// <summary>The laws to leave out.</summary>
    public IReadOnlyCollection<StreamLaw> Except { get; init; } = [];

    /// <summary>
    /// Whether each item's text must be in a completed body once, and in order, whatever is around it. An empty item
    /// has no text to find.
    /// </summary>
    public bool KeepsEveryItem { get; init; }

    /// <summary>
    /// Whether the handler tells of its source's failure in the body, such as by a last event, and then ends cleanly.
    /// That body must differ from the one that it sends when the source ends well.
    /// </summary>
    public bool ReportsFailureInBody { get; init; }

    /// <summary>The request that is sent, with any headers, services and settings that the handler needs.</summary>
    public EventBuilder Request { get; init; }

    internal TimeSpan StallTimeout { get; init; } = TimeSpan.FromSeconds(2);

    internal TimeSpan Budget { get; init; } = TimeSpan.FromSeconds(10);

    private HandlerUnderTest Subject => _subject with
    {
        Request = Request,
        KeepsEveryItem = KeepsEveryItem,
        ReportsFailure = ReportsFailureInBody,
        MayStayOpen = Except.Contains(StreamLaw.Promptness),
    };

    /// <summary>The generous limits, for plans on which a violation must not be missed.</summary>
    private RealTimeLimits FullLimits => new(StallTimeout) { Budget = Budget, ExpectsThreads = true };

    private bool IsUpload => _subject.Request.Body is not null;

    private FaultPlan FaultFree => IsUpload
        ? new() { Upload = new() }
        : new() { Source = new() { Steps = [SourceStep.Item(), SourceStep.Item(2), SourceStep.Item(3)] } };

    /// <summary>The commonest faults, tried first so that finding them does not depend on the seed.</summary>
    private IEnumerable<FaultPlan> CommonPlans => IsUpload
        ? [FaultFree]
        : Enum.GetValues<SourceEnd>()
            .Select(end => FaultFree with { Source = FaultFree.Source with { End = end } })
            .Append(new() { Source = new() { End = SourceEnd.Endless }, Client = new() { StallsAt = 0 } })
            .Append(new() { Source = new() { End = SourceEnd.Endless }, Client = new() { LeavesAt = 1 } })
            .Append(new() { Source = new() { End = SourceEnd.Stalls, IgnoresCancellation = true } })
            .Append(FaultFree with { Bodiless = Bodiless.Head })
            .Append(SourceLaws.Flood)
            .Append(new() { Source = new() { End = SourceEnd.Stalls, CleanupMilliseconds = 100 } });

    /// <summary>Runs the plans, and shrinks the first one that breaks a law.</summary>
    /// <exception cref="StreamLawException">A law is broken.</exception>
    public async Task VerifyAsync()
    {
        var limits = await VerifyCommonPlansAsync(Seed).ConfigureAwait(false);
        foreach (var plan in Plans.Generator.Sample(Count, new Rnd(Seed), 100))
        {
            await VerifyAndShrinkAsync(plan, limits, Seed).ConfigureAwait(false);
        }
    }

    /// <summary>Runs one plan, to keep a failure as a regression test.</summary>
    /// <exception cref="StreamLawException">A law is broken.</exception>
    public async Task VerifyAsync(FaultPlan plan) =>
        RequireConclusive(await VerifyAsync(plan, FullLimits).ConfigureAwait(false));

    /// <summary>
    /// The check as a property, whose count, seed and shrinking are FsCheck's to run. It tries the commonest faults
    /// first, which a test that makes it anew for each case pays for each time.
    /// </summary>
    public Property ToProperty()
    {
        var commonPlans = new Lazy<Task<RealTimeLimits>>(() => VerifyCommonPlansAsync(seed: null));

        // A failure in a common plan reports that plan, so shrinking FsCheck's would be pointless.
        var plans = Arb.From(Plans.Generator, plan => commonPlans.Value.IsFaulted ? [] : Plans.Shrinker(plan));
        return Prop.ForAll(plans, CheckAsync);

        async Task CheckAsync(FaultPlan plan) =>
            await VerifyAsync(plan, await commonPlans.Value.ConfigureAwait(false)).ConfigureAwait(false);
    }

    // A client that disconnected sees no end, so the laws about the end would pass vacuously. A deadlock may show only
    // under the flood plan.
    private static void RequireConclusive(Trace trace)
    {
        if (trace is { WasCutShort: true, Plan.Source.End: SourceEnd.Completes or SourceEnd.Throws }
            || (trace.HasStalled && trace.Plan == SourceLaws.Flood))
        {
            throw new InvalidOperationException(
                "The handler waited too long in real time for its response to be seen to the end, so the laws would "
                + "prove nothing. It has a deadlock, such as on a full channel that nothing reads yet, or else it "
                + $"should wait on e.Time. If it cannot, leave out Promptness. The plan: {trace.Plan}");
        }
    }

    /// <summary>Returns the limits for further plans, which depend on whether the handler uses other threads.</summary>
    private async Task<RealTimeLimits> VerifyCommonPlansAsync(ulong? seed)
    {
        await RequireSuccessAsync().ConfigureAwait(false);
        var usesThreads = false;
        foreach (var plan in CommonPlans)
        {
            var trace = await VerifyAndShrinkAsync(plan, FullLimits, seed).ConfigureAwait(false);
            RequireConclusive(trace);
            usesThreads |= trace.UsedThreads;
        }

        return new(StallTimeout) { ExpectsThreads = usesThreads };
    }

    // Otherwise a handler that refuses the request would pass every plan without having streamed anything.
    private async Task RequireSuccessAsync()
    {
        var trace = await Simulation.RunAsync(Subject, FaultFree, FullLimits).ConfigureAwait(false);
        RequireConclusive(trace);
        if (trace.Status >= 400 || (!IsUpload && trace.Uses.IsEmpty))
        {
            var how = trace.Status >= 400 ? "" : " without reading its source";
            throw new InvalidOperationException(
                $"With no fault at all, the handler answered {trace.Status}{how}, so the laws would prove nothing. "
                + $"Does it need another Request? {string.Join(' ', trace.Telemetry.Errors)}");
        }
    }

    private async Task<Trace> VerifyAsync(FaultPlan plan, RealTimeLimits limits)
    {
        var (trace, violation) = await CheckPlanAsync(plan, limits).ConfigureAwait(false);
        return violation is null ? trace : throw new StreamLawException(violation, plan, seed: null);
    }

    private async Task<Trace> VerifyAndShrinkAsync(FaultPlan plan, RealTimeLimits limits, ulong? seed)
    {
        var (trace, violation) = await CheckPlanAsync(plan, limits).ConfigureAwait(false);
        if (violation is null)
        {
            return trace;
        }

        var shortLimits = new RealTimeLimits(ShrinkStallTimeout) { ExpectsThreads = trace.UsedThreads };
        var (simplest, reason) = await ShrinkAsync(plan, violation, shortLimits).ConfigureAwait(false);
        throw new StreamLawException(reason, simplest, seed);
    }

    private async Task<(Trace Trace, Violation? Violation)> CheckPlanAsync(FaultPlan plan, RealTimeLimits limits)
    {
        var trace = await Simulation.RunAsync(Subject, plan, limits).ConfigureAwait(false);
        return (trace, StreamLawChecker.FirstViolation(trace, Applies)
            ?? await SplitViolationAsync(trace, limits).ConfigureAwait(false)
            ?? await UnreportedFailureAsync(trace, limits).ConfigureAwait(false));
    }

    private bool Applies(StreamLaw law) => (Only is null || Only == law) && !Except.Contains(law);

    /// <summary>A failure that is said to be reported must make a difference to the body.</summary>
    private async Task<Violation?> UnreportedFailureAsync(Trace failed, RealTimeLimits limits)
    {
        if (!ReportsFailureInBody || !Applies(StreamLaw.VisibleFailure)
            || failed is not { SourceThrew: true, LooksWhole: true, Outcome: OutcomeKind.Completed }
            || !failed.HasFailureToShow || failed.Plan.Bodiless != Bodiless.No)
        {
            return null;
        }

        var source = failed.Plan.Source;
        var end = source.End == SourceEnd.Throws ? SourceEnd.Completes : source.End;
        var plan = failed.Plan with { Source = source with { End = end, ThrowsOnDispose = false } };
        var succeeded = await Simulation.RunAsync(Subject, plan, limits).ConfigureAwait(false);
        return succeeded.LooksWhole && succeeded.Payload == failed.Payload
            ? new(StreamLaw.VisibleFailure, "the source threw, but the body was the same as when it ends well.")
            : null;
    }

    /// <summary>Where an upload happens to be split must make no difference to the response.</summary>
    private async Task<Violation?> SplitViolationAsync(Trace split, RealTimeLimits limits)
    {
        if (!Applies(StreamLaw.Uploads) || _subject.Echoes
            || split.Plan.Upload is not { SplitAt: [_, ..], CutAt: null }
            || split is not { Outcome: OutcomeKind.Completed, ClientEnd: ClientEnd.Clean })
        {
            return null;
        }

        var first = await Simulation.RunAsync(Subject, FaultFree, limits with { Budget = Budget })
            .ConfigureAwait(false);
        var second = await Simulation.RunAsync(Subject, FaultFree, limits with { Budget = Budget })
            .ConfigureAwait(false);
        var isRepeatable = first.Received == second.Received;
        return split.Status != first.Status || (isRepeatable && split.Payload != first.Payload)
            ? new(StreamLaw.Uploads, "the response depends on where the upload was split.")
            : null;
    }

    private async Task<(FaultPlan, Violation)> ShrinkAsync(
        FaultPlan original, Violation violation, RealTimeLimits shortLimits)
    {
        var simplest = original;
        while (await SimplerAsync(simplest, violation.Law, shortLimits).ConfigureAwait(false) is { } simpler)
        {
            simplest = simpler;
        }

        // Shrinking uses short timeouts, so its result is confirmed with the full ones.
        var confirmed = simplest == original
            ? null
            : (await CheckPlanAsync(simplest, FullLimits).ConfigureAwait(false)).Violation;
        return confirmed?.Law == violation.Law ? (simplest, confirmed) : (original, violation);
    }

    private async Task<FaultPlan?> SimplerAsync(FaultPlan plan, StreamLaw law, RealTimeLimits shortLimits)
    {
        foreach (var candidate in Plans.Shrinker(plan))
        {
            if ((await CheckPlanAsync(candidate, shortLimits).ConfigureAwait(false)).Violation?.Law == law)
            {
                return candidate;
            }
        }

        return null;
    }
}
