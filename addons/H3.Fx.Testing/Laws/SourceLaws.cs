namespace H3.Fx.Testing;

/// <summary>The laws about how a source is treated.</summary>
internal static class SourceLaws
{
    public const int ReadAhead = 64 * 1024;

    /// <summary>How long a request may continue after it should have stopped.</summary>
    public static readonly TimeSpan MaxStopDelay = TimeSpan.FromSeconds(1);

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

        if (trace.MaxReadAhead > ReadAhead + trace.TransportBuffer)
        {
            return $"the source was read {trace.MaxReadAhead} bytes ahead of the client.";
        }

        // A handler may drop or merge items, so its buffering is measured by what it writes after the source ends.
        var held = trace.ReceivedLength - trace.WrittenAtExhaustion;

        // The bridge out of Rx is bounded, but the operators before it must still emit something.
        var isExempt = trace.IsReadBy(SourceReaders.Rx) && (trace.Plan != Flood || trace.DidRxEmit);
        return !isExempt && held > trace.ReceivedLength / 2 && held > FaultySource.EndlessCount / 2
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
        return trace.MaxReadAhead > bound ? $"{trace.MaxReadAhead} bytes were waiting for the client."
            : DeliveryLaws.Loss(trace) is { } loss ? $"items were dropped silently: {loss}"
            : null;
    }

    public static string? Cleanup(Trace trace) =>
        trace.Uses.Select(use => CleanupViolation(use, trace)).FirstOrDefault(reason => reason is not null)
        ?? (!trace.IsServed ? "the request never ended."
        : OutlivedServices(trace)
            ? "the request's services were disposed while its source was still at work. Await the source's disposal."
        : trace is { Subject.Format: not null, Timings: { } at } ? CleanupTimeViolation(trace, at)
        : null);

    public static string? Context(Trace trace) => trace.Uses.Any(use => use.HasLostContext)
        ? "the source did not see its handler's AsyncLocals. Do not read it on a thread or queue that drops them."
        : null;

    /// <summary>How long a source may hold its request: only one that needs it gets the whole bound.</summary>
    public static TimeSpan AllowedDelay(Trace trace, TimeSpan bound) => MaxStopDelay + (
        trace.Plan.Source is { IgnoresCancellation: true } or { CleanupMilliseconds: > 0 }
        || trace.Plan.Source.Steps.Any(step => step.Kind == StepKind.Block)
            ? bound
            : TimeSpan.Zero);

    // Across threads, an instant disposal races with the services' disposal. A slow one loses reliably.
    private static bool OutlivedServices(Trace trace) =>
        trace is { DidServicesEndFirst: true, Telemetry.WasSourceAbandoned: false }
        && !trace.IsReadBy(SourceReaders.Bridge)
        && (!trace.UsedThreads || trace.Plan.Source.CleanupMilliseconds > 0);

    private static string? CleanupTimeViolation(Trace trace, Timings at)
    {
        var bound = (trace.Subject.Request.Options ?? new()).CleanupTimeout;
        var least = trace.IsShuttingDown && RequestCleanup.AtShutdown < bound ? RequestCleanup.AtShutdown : bound;
        return at.Served - at.Dropped > AllowedDelay(trace, bound)
                ? $"the source held the request for {at.Served - at.Dropped} after the connection was gone."
            : trace.Telemetry.WasSourceAbandoned && at.Served < least ? $"the source was left behind after {at.Served}."
            : null;
    }

    private static string? CleanupViolation(SourceUse use, Trace trace) => use switch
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
