using static System.FormattableString;

namespace H3.Fx.Testing;

/// <summary>Describes a plan in plain words.</summary>
internal static class PlanText
{
    public static string Describe(FaultPlan plan) => string.Join(' ', Sentences(plan).OfType<string>());

    private static IEnumerable<string?> Sentences(FaultPlan plan) =>
    [
        plan.Upload is { } upload ? Describe(upload) : Describe(plan.Source),
        plan.Source.IgnoresCancellation ? "It ignores cancellation." : null,
        plan.Source.ThrowsOnDispose ? "It throws when it is disposed." : null,
        plan.Source.CleanupMilliseconds is > 0 and var time ? Invariant($"Its cleanup takes {time:N0} ms.") : null,
        plan.IsBehindCache ? "Middleware in front keeps a copy of the body." : null,
        Describe(plan.Bodiless),
        plan.Client.PauseMilliseconds is > 0 and var pause
            ? Invariant($"The client pauses {pause:N0} ms after each 4 KiB.")
            : null,
        plan.Client.StallsAt is { } stall ? Invariant($"The client stops reading at byte {stall:N0}.") : null,
        plan.Client.LeavesAt is { } leave ? Invariant($"The client leaves at byte {leave:N0}.") : null,
        plan.FailingWrite is { } write ? Invariant($"The server's write number {write + 1} fails.") : null,
        plan.Shutdown is { } shutdown ? Describe(shutdown) : null,
    ];

    private static string Describe(SourcePlan source)
    {
        var end = source.End switch
        {
            SourceEnd.Completes => "ends",
            SourceEnd.Throws => "throws",
            SourceEnd.Stalls => "stalls",
            _ => "gives items without end",
        };
        return $"The source {string.Join(", then ", source.Steps.Select(Describe).Append(end))}.";
    }

    private static string Describe(SourceStep step) => step switch
    {
        (StepKind.Item, 0) => "gives an empty item",
        (StepKind.Item, 1) => "gives an item",
        (StepKind.Item, var length) => Invariant($"gives an item of {length:N0} characters"),
        (StepKind.Wait, var time) => Invariant($"waits {time:N0} ms"),
        (_, var time) => Invariant($"blocks its thread for {time:N0} ms"),
    };

    private static string Describe(UploadPlan upload) =>
        (upload.SplitAt is []
            ? "The upload comes in one piece"
            : $"The upload is split at byte {string.Join(", ", upload.SplitAt)}")
        + (upload.CutAt is { } cut ? Invariant($" and is cut off at byte {cut:N0}.") : ".");

    private static string? Describe(Bodiless bodiless) => bodiless switch
    {
        Bodiless.Head => "The request is HEAD.",
        Bodiless.NoContent => "Middleware makes the status 204.",
        Bodiless.NotModified => "Middleware makes the status 304.",
        Bodiless.Discarded => "Middleware discards the result.",
        _ => null,
    };

    private static string Describe(ShutdownPlan shutdown) => shutdown switch
    {
        ( < 0, 0) => "Shutdown has begun before the handler runs.",
        ( < 0, var delay) => Invariant($"Shutdown begins after {delay:N0} ms."),
        var (step, delay) => Invariant($"Shutdown begins {delay:N0} ms after the source reaches its step {step + 1}."),
    };
}
