using System.Collections.Immutable;
using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>
/// Generators and shrinkers for <see cref="FaultPlan"/>. Faults are drawn independently, so they combine.
/// </summary>
public static class FaultPlans
{
    // Around the edges that matter: a block, a batch, the server's buffer, the linger, the heartbeat, the timeout.
    private static readonly Gen<int> Lengths = Gen.Frequency(
        (2, Gen.Constant(0)), (12, Gen.Choose(1, 100)), (3, Near(4096, 16_384, 65_536)),
        (1, Gen.Choose(70_000, 300_000)));

    private static readonly Gen<int> Pauses = Gen.Frequency(
        (3, Gen.Choose(0, 10)), (3, Gen.Choose(11, 1000)), (1, Near(15_000, 60_000)), (1, Gen.Choose(61_000, 100_000)));

    private static readonly Gen<int> Offsets = Gen.Frequency(
        (2, Gen.Constant(0)), (3, Gen.Choose(1, 200)), (2, Gen.Choose(200, 300_000)));

    private static readonly Gen<SourceStep> Steps = Gen.Frequency(
        (6, Lengths.Select(SourceStep.Item)), (3, Pauses.Select(SourceStep.Wait)),
        (1, Pauses.Select(SourceStep.Block)));

    private static readonly Gen<SourcePlan> Sources =
        from steps in UpTo(10, Steps)
        from end in Weighted(
            (4, SourceEnd.Completes), (3, SourceEnd.Throws), (2, SourceEnd.Stalls), (2, SourceEnd.Endless))
        from ignores in Weighted((4, false), (1, true))
        from throws in Weighted((7, false), (1, true))
        from cleanup in OneIn(6, Pauses)
        select new SourcePlan
        {
            Steps = steps,
            End = end,
            IgnoresCancellation = ignores,
            ThrowsOnDispose = throws,
            CleanupMilliseconds = cleanup ?? 0,
        };

    private static readonly Gen<ClientPlan> Clients =
        from pause in OneIn(5, Gen.Choose(1, 2000))
        from stall in OneIn(4, Offsets)
        from leave in OneIn(5, Offsets)
        select new ClientPlan { PauseMilliseconds = pause ?? 0, StallsAt = stall, LeavesAt = leave };

    /// <summary>Plans for a handler that streams a source.</summary>
    public static Arbitrary<FaultPlan> Streams { get; } = Arb.From(
        from source in Sources
        from client in Clients
        from bodiless in OneIn(
            10, Gen.Elements(Bodiless.Head, Bodiless.NoContent, Bodiless.NotModified, Bodiless.Discarded))
        from write in OneIn(10, Gen.Choose(0, 4))
        from shutdown in OneIn(5, Shutdowns(source.Steps.Length))
        from isBehindCache in Weighted((4, false), (1, true))
        select new FaultPlan
        {
            Source = source,
            Client = client,
            Bodiless = bodiless ?? Bodiless.No,
            FailingWrite = write,
            IsBehindCache = isBehindCache,
            Shutdown = shutdown,
        },
        Shrink);

    /// <summary>Plans for a handler that is sent a body of this many bytes.</summary>
    public static Arbitrary<FaultPlan> Uploads(int length) => Arb.From(
        from splits in UpTo(6, Gen.Choose(0, length))
        from cut in length == 0 ? Gen.Constant<int?>(null) : OneIn(2, Gen.Choose(0, length - 1))
        from client in Gen.Frequency((2, Gen.Constant(new ClientPlan())), (1, Clients))
        from shutdown in OneIn(10, Shutdowns(-1))
        select new FaultPlan
        {
            Upload = new() { SplitAt = [.. splits.Distinct().Order()], CutAt = cut },
            Client = client,
            Shutdown = shutdown,
        },
        Shrink);

    /// <summary>Plans that are one step simpler: with a fault less, a step less or a smaller number.</summary>
    public static IEnumerable<FaultPlan> Shrink(FaultPlan plan) =>
    [
        .. Shrink(plan.Source).Select(source => plan with { Source = source }),
        .. Shrink(plan.Client).Select(client => plan with { Client = client }),
        .. Shrink(plan.Upload).Select(upload => plan with { Upload = upload }),
        .. Shrink(plan.Shutdown).Select(shutdown => plan with { Shutdown = shutdown }),
        .. Shrink(plan.FailingWrite).Select(write => plan with { FailingWrite = write }),
        .. If(plan.Bodiless != Bodiless.No, plan with { Bodiless = Bodiless.No }),
        .. If(plan.IsBehindCache, plan with { IsBehindCache = false }),
    ];

    private static IEnumerable<SourcePlan> Shrink(SourcePlan source) =>
    [
        .. If(source.Steps.Length > 1, source with { Steps = [] }),
        .. If(source.End != SourceEnd.Completes, source with { End = SourceEnd.Completes }),
        .. If(source.IgnoresCancellation, source with { IgnoresCancellation = false }),
        .. If(source.ThrowsOnDispose, source with { ThrowsOnDispose = false }),
        .. Smaller(source.CleanupMilliseconds).Select(time => source with { CleanupMilliseconds = time }),
        .. Shrink(source.Steps, Shrink).Select(steps => source with { Steps = steps }),
    ];

    private static IEnumerable<SourceStep> Shrink(SourceStep step) =>
    [
        .. If(step.Kind == StepKind.Block, step with { Kind = StepKind.Wait }),
        .. Smaller(step.Amount).Where(amount => amount > 0).Select(amount => step with { Amount = amount }),
    ];

    private static IEnumerable<ClientPlan> Shrink(ClientPlan client) =>
    [
        .. Smaller(client.PauseMilliseconds).Select(pause => client with { PauseMilliseconds = pause }),
        .. Shrink(client.StallsAt).Select(at => client with { StallsAt = at }),
        .. Shrink(client.LeavesAt).Select(at => client with { LeavesAt = at }),
    ];

    private static IEnumerable<UploadPlan> Shrink(UploadPlan? upload) => upload is null ? [] :
    [
        .. Shrink(upload.SplitAt, Smaller).Select(splits => upload with { SplitAt = splits.Sort() }),
        .. Shrink(upload.CutAt).Select(at => upload with { CutAt = at }),
    ];

    private static IEnumerable<ShutdownPlan?> Shrink(ShutdownPlan? plan) => plan is not { } shutdown ? [] :
    [
        null,
        .. If(shutdown.AtStep >= 0, shutdown with { AtStep = shutdown.AtStep - 1 }),
        .. Smaller(shutdown.AfterMilliseconds).Select(delay => shutdown with { AfterMilliseconds = delay }),
    ];

    private static IEnumerable<ImmutableArray<T>> Shrink<T>(ImmutableArray<T> items, Func<T, IEnumerable<T>> shrink) =>
    [
        .. items.Select((_, index) => items.RemoveAt(index)),
        .. items.SelectMany((item, index) => shrink(item).Select(smaller => items.SetItem(index, smaller))),
    ];

    private static IEnumerable<int?> Shrink(int? number) =>
        number is { } value ? [null, .. Smaller(value).Cast<int?>()] : [];

    private static IEnumerable<int> Smaller(int value) =>
        new[] { 0, 1, value / 2, value - (value / 8) }.Where(smaller => smaller < value).Distinct();

    private static T[] If<T>(bool condition, T value) => condition ? [value] : [];

    private static Gen<ShutdownPlan> Shutdowns(int lastStep) =>
        from step in Gen.Choose(-1, lastStep)
        from delay in Gen.OneOf(Gen.Constant(0), Pauses)
        select new ShutdownPlan(step, delay);

    private static Gen<int> Near(params int[] edges) =>
        from edge in Gen.Elements(edges) from offset in Gen.Choose(-12, 2) select edge + offset;

    private static Gen<ImmutableArray<T>> UpTo<T>(int most, Gen<T> item) =>
        from count in Gen.Choose(0, most) from items in item.ArrayOf(count) select items.ToImmutableArray();

    private static Gen<T?> OneIn<T>(int odds, Gen<T> value) where T : struct =>
        Gen.Frequency((odds - 1, Gen.Constant<T?>(null)), (1, value.Select(some => (T?)some)));

    private static Gen<T> Weighted<T>(params (int Weight, T Value)[] choices) =>
        Gen.Frequency(choices.Select(choice => (choice.Weight, Gen.Constant(choice.Value))));
}
