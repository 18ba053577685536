namespace H3.Fx.Testing;

/// <summary>The laws about how a source is treated.</summary>
internal static class SourceLaws
{
    public const int ReadAhead = 64 * 1024;

    /// <summary>How long a request may go on once there is no point to it.</summary>
    public static readonly TimeSpan AtOnce = TimeSpan.FromSeconds(1);

    /// <summary>Items without end, for a client that takes them all.</summary>
    public static readonly FaultPlan Flood = new() { Source = new() { End = SourceEnd.Endless } };

    public static string? NoBodyNoWork(Trace trace) =>
        trace.Plan.Bodiless == Bodiless.No ? null
        : trace.Uses.Any(use => use.IsStarted) ? "the source was started although no body was to be sent."
        : trace.ReceivedLength > 0 ? "a body was sent."
        : null;

    public static string? Backpressure(Trace trace)
    {
        if (trace.Subject.PushCapacity is not null)
        {
            return null;
        }

        if (trace.Lead > ReadAhead + trace.TransportBuffer)
        {
            return $"the source was read {trace.Lead} bytes ahead of the client.";
        }

        // A handler may drop or merge items, so what it holds is measured by what it still has to say afterwards.
        var held = trace.ReceivedLength - trace.WrittenAtExhaustion;

        // The way out of Rx has a bound of its own, but the operators before it must still let something out.
        var isExcused = trace.IsReadBy(Readers.Rx) && (trace.Plan != Flood || trace.DidRxSpeak);
        return !isExcused && held > trace.ReceivedLength / 2 && held > FaultySource.EndlessCount / 2
            ? $"{FaultySource.EndlessCount} items were read while most of their output was held back, "
                + "so an endless source would fill the memory."
            : null;
    }

    public static string? BoundedPush(Trace trace)
    {
        if (trace.Subject.PushCapacity is not { } capacity)
        {
            return null;
        }

        var steps = trace.Plan.Source.Steps.Where(step => step.Kind == StepKind.Item).Sum(step => step.Amount + 16L);
        var bound = ReadAhead + trace.TransportBuffer + steps + ((capacity + 2) * (FaultySource.EndlessLength + 16));
        return trace.Lead > bound ? $"{trace.Lead} bytes were waiting for the client."
            : DeliveryLaws.Loss(trace) is { } loss ? $"items were dropped silently: {loss}"
            : null;
    }

    public static string? Cleanup(Trace trace) =>
        trace.Uses.Select(use => Mistreatment(use, trace)).FirstOrDefault(reason => reason is not null)
        ?? (!trace.IsServed ? "the request never ended."
        : OutlivedServices(trace)
            ? "the request's services were disposed while its source was still at work. Await the source's disposal."
        : trace is { Subject.Format: not null, Timings: { } at } ? Holding(trace, at)
        : null);

    public static string? Context(Trace trace) => trace.Uses.Any(use => use.HasLostContext)
        ? "the source did not see its handler's AsyncLocals. Do not read it on a thread or queue that drops them."
        : null;

    /// <summary>How long a source may hold its request: only one that needs it gets the whole bound.</summary>
    public static TimeSpan Allowance(Trace trace, TimeSpan bound) => AtOnce + (
        trace.Plan.Source is { IgnoresCancellation: true } or { CleanupMilliseconds: > 0 }
        || trace.Plan.Source.Steps.Any(step => step.Kind == StepKind.Block)
            ? bound
            : TimeSpan.Zero);

    // Between threads, a disposal that takes no time wins or loses by chance. One that takes some always loses.
    private static bool OutlivedServices(Trace trace) =>
        trace is { DidServicesEndFirst: true, Telemetry.WasSourceAbandoned: false } && !trace.IsReadBy(Readers.Bridge)
        && (!trace.UsedThreads || trace.Plan.Source.CleanupMilliseconds > 0);

    private static string? Holding(Trace trace, Timings at)
    {
        var bound = (trace.Subject.Request.Options ?? new()).CleanupTimeout;
        var least = trace.IsShuttingDown && Exchange.CleanupAtShutdown < bound ? Exchange.CleanupAtShutdown : bound;
        return at.Served - at.Dropped > Allowance(trace, bound)
                ? $"the source held the request for {at.Served - at.Dropped} after the connection was gone."
            : trace.Telemetry.WasSourceAbandoned && at.Served < least ? $"the source was left behind after {at.Served}."
            : null;
    }

    private static string? Mistreatment(SourceUse use, Trace trace) => use switch
    {
        { WasDisposedWhileReading: true } => "the source was disposed during a pending MoveNextAsync.",
        { Disposals: > 1 } => $"the source was disposed {use.Disposals} times.",
        { Disposals: 0, IsReading: true, Token.IsCancellationRequested: false } =>
            "the source was left waiting, because cancellation never reached it. "
            + "Give the iterator an [EnumeratorCancellation] token and pass it on with WithCancellation.",
        { Disposals: 0 } => "the source's enumerator was never disposed.",
        { Token.IsCancellationRequested: false } when trace.Subject.Format is not null =>
            "the source was never cancelled.",
        _ => null,
    };
}
