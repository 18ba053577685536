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
    private static readonly TimeSpan Brief = TimeSpan.FromMilliseconds(20);

    private readonly Subject _subject;

    internal LawCheck(Subject subject)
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

    internal TimeSpan Patient { get; init; } = TimeSpan.FromSeconds(2);

    internal TimeSpan Budget { get; init; } = TimeSpan.FromSeconds(10);

    private Subject Subject => _subject with
    {
        Request = Request,
        KeepsEveryItem = KeepsEveryItem,
        ReportsFailure = ReportsFailureInBody,
        MayStayOpen = Except.Contains(StreamLaw.Promptness),
    };

    /// <summary>For the plans on which a verdict must not be missed.</summary>
    private Pace Thorough => new(Patient) { Budget = Budget, ExpectsThreads = true };

    private bool IsUpload => _subject.Request.Body is not null;

    private FaultPlan Calm => IsUpload
        ? new() { Upload = new() }
        : new() { Source = new() { Steps = [SourceStep.Item(), SourceStep.Item(2), SourceStep.Item(3)] } };

    /// <summary>The commonest faults, tried first so that finding them does not depend on the seed.</summary>
    private IEnumerable<FaultPlan> Essentials => IsUpload
        ? [Calm]
        : Enum.GetValues<SourceEnd>()
            .Select(end => Calm with { Source = Calm.Source with { End = end } })
            .Append(new() { Source = new() { End = SourceEnd.Endless }, Client = new() { StallsAt = 0 } })
            .Append(new() { Source = new() { End = SourceEnd.Endless }, Client = new() { LeavesAt = 1 } })
            .Append(new() { Source = new() { End = SourceEnd.Stalls, IgnoresCancellation = true } })
            .Append(Calm with { Bodiless = Bodiless.Head })
            .Append(SourceLaws.Flood)
            .Append(new() { Source = new() { End = SourceEnd.Stalls, CleanupMilliseconds = 100 } });

    /// <summary>Runs the plans, and shrinks the first one that breaks a law.</summary>
    /// <exception cref="StreamLawException">A law is broken.</exception>
    public async Task VerifyAsync()
    {
        var pace = await VerifyEssentialsAsync(Seed).ConfigureAwait(false);
        foreach (var plan in Plans.Generator.Sample(Count, new Rnd(Seed), 100))
        {
            await VerifyAndShrinkAsync(plan, pace, Seed).ConfigureAwait(false);
        }
    }

    /// <summary>Runs one plan, to keep a failure as a regression test.</summary>
    /// <exception cref="StreamLawException">A law is broken.</exception>
    public async Task VerifyAsync(FaultPlan plan) =>
        RequireWhole(await VerifyAsync(plan, Thorough).ConfigureAwait(false));

    /// <summary>
    /// The check as a property, whose count, seed and shrinking are FsCheck's to run. It tries the commonest faults
    /// first, which a test that makes it anew for each case pays for each time.
    /// </summary>
    public Property ToProperty()
    {
        var essentials = new Lazy<Task<Pace>>(() => VerifyEssentialsAsync(seed: null));

        // A failure among them names a plan of its own, and FsCheck's has no part in it.
        var plans = Arb.From(Plans.Generator, plan => essentials.Value.IsFaulted ? [] : Plans.Shrinker(plan));
        return Prop.ForAll(plans, CheckAsync);

        async Task CheckAsync(FaultPlan plan) =>
            await VerifyAsync(plan, await essentials.Value.ConfigureAwait(false)).ConfigureAwait(false);
    }

    // A client that has left sees no end, so the laws about the end would pass unseen. A deadlock may need a flood.
    private static void RequireWhole(Trace trace)
    {
        if (trace is { WasCutShort: true, Plan.Source.End: SourceEnd.Completes or SourceEnd.Throws }
            || (trace.StoodStill && trace.Plan == SourceLaws.Flood))
        {
            throw new InvalidOperationException(
                "The handler waited too long in real time for its response to be seen to the end, so the laws would "
                + "prove nothing. It has a deadlock, such as on a full channel that nothing reads yet, or else it "
                + $"should wait on e.Time. If it cannot, leave out Promptness. The plan: {trace.Plan}");
        }
    }

    /// <summary>Gives the pace for further plans, which depends on whether the handler uses other threads.</summary>
    private async Task<Pace> VerifyEssentialsAsync(ulong? seed)
    {
        await RequireSuccessAsync().ConfigureAwait(false);
        var usesThreads = false;
        foreach (var plan in Essentials)
        {
            var trace = await VerifyAndShrinkAsync(plan, Thorough, seed).ConfigureAwait(false);
            RequireWhole(trace);
            usesThreads |= trace.UsedThreads;
        }

        return new(Patient) { ExpectsThreads = usesThreads };
    }

    // Otherwise a handler that refuses the request would pass every plan without having streamed anything.
    private async Task RequireSuccessAsync()
    {
        var trace = await Simulation.RunAsync(Subject, Calm, Thorough).ConfigureAwait(false);
        RequireWhole(trace);
        if (trace.Status >= 400 || (!IsUpload && trace.Uses.IsEmpty))
        {
            var how = trace.Status >= 400 ? "" : " without reading its source";
            throw new InvalidOperationException(
                $"With no fault at all, the handler answered {trace.Status}{how}, so the laws would prove nothing. "
                + $"Does it need another Request? {string.Join(' ', trace.Telemetry.Errors)}");
        }
    }

    private async Task<Trace> VerifyAsync(FaultPlan plan, Pace pace)
    {
        var (trace, violation) = await JudgeAsync(plan, pace).ConfigureAwait(false);
        return violation is null ? trace : throw new StreamLawException(violation, plan, seed: null);
    }

    private async Task<Trace> VerifyAndShrinkAsync(FaultPlan plan, Pace pace, ulong? seed)
    {
        var (trace, violation) = await JudgeAsync(plan, pace).ConfigureAwait(false);
        if (violation is null)
        {
            return trace;
        }

        var hasty = new Pace(Brief) { ExpectsThreads = trace.UsedThreads };
        var (simplest, reason) = await ShrinkAsync(plan, violation, hasty).ConfigureAwait(false);
        throw new StreamLawException(reason, simplest, seed);
    }

    private async Task<(Trace Trace, Violation? Violation)> JudgeAsync(FaultPlan plan, Pace pace)
    {
        var trace = await Simulation.RunAsync(Subject, plan, pace).ConfigureAwait(false);
        return (trace, Judge.FirstViolation(trace, Applies)
            ?? await SplitViolationAsync(trace, pace).ConfigureAwait(false)
            ?? await SilenceViolationAsync(trace, pace).ConfigureAwait(false));
    }

    private bool Applies(StreamLaw law) => (Only is null || Only == law) && !Except.Contains(law);

    /// <summary>A failure that is said to be reported must make a difference to the body.</summary>
    private async Task<Violation?> SilenceViolationAsync(Trace failed, Pace pace)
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
        var sound = await Simulation.RunAsync(Subject, plan, pace).ConfigureAwait(false);
        return sound.LooksWhole && sound.Payload == failed.Payload
            ? new(StreamLaw.VisibleFailure, "the source threw, but the body was the same as when it ends well.")
            : null;
    }

    /// <summary>Where an upload happens to be split must make no difference to the response.</summary>
    private async Task<Violation?> SplitViolationAsync(Trace split, Pace pace)
    {
        if (!Applies(StreamLaw.Uploads) || _subject.Echoes
            || split.Plan.Upload is not { SplitAt: [_, ..], CutAt: null }
            || split is not { Outcome: OutcomeKind.Completed, ClientEnd: ClientEnd.Clean })
        {
            return null;
        }

        var first = await Simulation.RunAsync(Subject, Calm, pace with { Budget = Budget }).ConfigureAwait(false);
        var second = await Simulation.RunAsync(Subject, Calm, pace with { Budget = Budget }).ConfigureAwait(false);
        var isRepeatable = first.Received == second.Received;
        return split.Status != first.Status || (isRepeatable && split.Payload != first.Payload)
            ? new(StreamLaw.Uploads, "the response depends on where the upload was split.")
            : null;
    }

    private async Task<(FaultPlan, Violation)> ShrinkAsync(FaultPlan original, Violation violation, Pace hasty)
    {
        var simplest = original;
        while (await SimplerAsync(simplest, violation.Law, hasty).ConfigureAwait(false) is { } simpler)
        {
            simplest = simpler;
        }

        // Shrinking is hasty, so what it arrives at is confirmed.
        var confirmed = simplest == original
            ? null
            : (await JudgeAsync(simplest, Thorough).ConfigureAwait(false)).Violation;
        return confirmed?.Law == violation.Law ? (simplest, confirmed) : (original, violation);
    }

    private async Task<FaultPlan?> SimplerAsync(FaultPlan plan, StreamLaw law, Pace hasty)
    {
        foreach (var candidate in Plans.Shrinker(plan))
        {
            if ((await JudgeAsync(candidate, hasty).ConfigureAwait(false)).Violation?.Law == law)
            {
                return candidate;
            }
        }

        return null;
    }
}
