using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Tests.Interpreter.Laws;

/// <summary>Each law as a property over every streamed kind of result, in memory and in virtual time.</summary>
[Trait("Tier", "Slow")]
public class StreamLawTests
{
    private const int PlansPerLaw = 40;

    public static TheoryData<Kind> AllKinds => Kinds.All;

    [Theory, MemberData(nameof(AllKinds))]
    public Task Backpressure(Kind kind) => Holds(
        StreamLaw.Backpressure,
        Kinds.Subject(kind == Kind.ObservableEventStream ? Kind.EventStream : kind),
        plan => plan.Source.End == SourceEnd.Endless && plan.Client != new ClientPlan());

    [Theory, MemberData(nameof(AllKinds))]
    public Task Cleanup(Kind kind) =>
        Holds(StreamLaw.Cleanup, Kinds.Subject(kind), plan => plan.Bodiless == Bodiless.No);

    [Theory, MemberData(nameof(AllKinds))]
    public Task Visible_failure(Kind kind) => Holds(
        StreamLaw.VisibleFailure, Kinds.Subject(kind), plan =>
            plan.Source is { End: SourceEnd.Throws } or { ThrowsOnDispose: true });

    [Theory, MemberData(nameof(AllKinds))]
    public Task Promptness(Kind kind) => Holds(
        StreamLaw.Promptness, Kinds.Subject(kind), plan =>
            plan.Client == new ClientPlan() && plan.Source.End != SourceEnd.Endless);

    [Theory, MemberData(nameof(AllKinds))]
    public Task Eviction(Kind kind) => Holds(
        StreamLaw.Eviction, Kinds.Subject(kind), plan =>
            plan.Client is { StallsAt: not null } or { PauseMilliseconds: > 0 });

    [Theory, MemberData(nameof(AllKinds))]
    public Task No_body_no_work(Kind kind) =>
        Holds(StreamLaw.NoBodyNoWork, Kinds.Subject(kind), plan => plan.Bodiless != Bodiless.No);

    [Theory, MemberData(nameof(AllKinds))]
    public Task Uploads(Kind kind) => Holds(StreamLaw.Uploads, Kinds.Echo(kind, length: 500_000), _ => true);

    [Theory, MemberData(nameof(AllKinds))]
    public Task Bounded_push(Kind kind) => Holds(
        StreamLaw.BoundedPush, Kinds.Pushed(kind), plan =>
            plan.Source.End == SourceEnd.Endless && plan.Client != new ClientPlan());

    [Theory, MemberData(nameof(AllKinds))]
    public Task Drain(Kind kind) => Holds(StreamLaw.Drain, Kinds.Subject(kind), plan => plan.Shutdown is not null);

    [Theory, MemberData(nameof(AllKinds))]
    public Task One_outcome(Kind kind) => Holds(StreamLaw.OneOutcome, Kinds.Subject(kind), _ => true);

    [Theory, MemberData(nameof(AllKinds))]
    public Task Isolation(Kind kind) =>
        Holds(StreamLaw.Isolation, Kinds.Subject(kind), plan => plan.Source.IgnoresCancellation);

    [Fact]
    public async Task An_event_sink_keeps_every_law()
    {
        // It is the handler that starts this source, so whether a body is wanted has no bearing on it.
        foreach (var plan in FaultPlans.Streams.Generator.Sample(200, new Rnd(1), 100))
        {
            await new LawCheck(Kinds.Sink).VerifyAsync(plan with { Bodiless = Bodiless.No });
        }
    }

    /// <summary>Plans that put the law under strain. The other laws must hold under them too.</summary>
    private static Task Holds(StreamLaw law, HandlerUnderTest subject, Func<FaultPlan, bool> strains)
    {
        var check = new LawCheck(subject) { Count = PlansPerLaw, Seed = (ulong)law + 1 };
        return (check with { Plans = check.Plans.Filter(strains) }).VerifyAsync();
    }
}
