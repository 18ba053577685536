namespace H3.Fx.Testing;

/// <summary>The laws about how a response ends.</summary>
internal static class EndingLaws
{
    public static bool Overflowed(Trace trace) =>
        trace.Outcomes.Any(outcome => outcome.Exception is BufferOverflowException);

    public static string? Eviction(Trace trace)
    {
        var timeout = (trace.Subject.Request.Options ?? new()).WriteTimeout;
        return trace.Timings?.LongestFlush > timeout
                ? $"a write waited {trace.Timings.LongestFlush} for a client that accepted nothing."
            : trace.Outcome != OutcomeKind.TimedOut ? null
            : trace.Plan.Client.StallsAt is null ? "a client that was reading was dropped as too slow."
            : trace.Timings?.LongestFlush < timeout ? $"the client was dropped after only {trace.Timings.LongestFlush}."
            : null;
    }

    public static string? Drain(Trace trace) =>
        trace is { Outcome: OutcomeKind.Stopped, IsShuttingDown: false, IsCutOff: false }
            ? "the response was stopped with no shutdown."
        : trace is { Outcome: OutcomeKind.Stopped, LooksWhole: true, MayEndEarly: false }
            ? "shutdown gave a clean end to a client that takes that for the whole answer."
        : !trace.IsShuttingDown || trace.IsCutOff || trace.Subject.Format is null ? null
        : trace is { EndsAtShutdown: true, Timings: { } at } && at.ResponseEnded - at.Shutdown > SourceLaws.MaxStopDelay
            ? $"an event stream held its client for {at.ResponseEnded - at.Shutdown} of the shutdown."
        : trace is { EndsAtShutdown: true, Timings: { } end }
            && end.Served - end.Shutdown > SourceLaws.AllowedDelay(trace, RequestCleanup.AtShutdown)
            ? $"an event stream held shutdown for {end.Served - end.Shutdown}."
        : trace is not { Outcome: OutcomeKind.Stopped, WasDropped: false, ClientEnd: not ClientEnd.Left } ? null
        : trace is { MayEndEarly: true, IsClientEager: true, ClientEnd: not ClientEnd.Clean }
            ? "shutdown broke an event stream whose client was reading, and would have come back."
        : trace is { EndsAtShutdown: false, Status: not null }
            ? "an answer was stopped before the shutdown timeout."
        : null;

    public static string? OneOutcome(Trace trace)
    {
        var telemetry = trace.Telemetry;
        var mayLogErrors =
            trace.SourceThrew || trace.WasUploadCutOffSeen || Overflowed(trace) || HandlerTimedOut(trace);
        var mayFailTwice = trace.Plan.Source.End is SourceEnd.Throws or SourceEnd.Endless || HandlerTimedOut(trace);
        var mostErrors = trace.Plan.Source.ThrowsOnDispose && mayFailTwice ? 2 : 1;
        var counts = (trace.Outcomes.Count, telemetry.Endings.Count, telemetry.Responses);
        return counts is not (1, 1, 1) and var (hook, log, metric)
                ? $"the hook had {hook} outcomes, the log {log} and the metrics {metric}."
            : telemetry.OpenStreams != 0 ? "the stream is still counted as open."
            : !mayLogErrors && telemetry.Errors.TryPeek(out var error)
                ? $"no source failed, yet an error was logged. {error}"
            : telemetry.Errors.Count > mostErrors ? $"the failure was logged {telemetry.Errors.Count} times."
            : Contradiction(trace, mayLogErrors);
    }

    public static string? Isolation(Trace trace) =>
        trace.Leak is { } leak ? $"after its end, the request could still reach {leak}." : null;

    /// <summary>Whether the handler timed out on a source that really was slow.</summary>
    private static bool HandlerTimedOut(Trace trace) => trace.Subject.Format is null
        && (trace.Telemetry.WasTimeoutLogged || trace.Outcomes.Any(outcome => outcome.Exception is TimeoutException))
        && trace.Plan.Source is var source
        && (source.End is SourceEnd.Stalls or SourceEnd.Endless || source.CleanupMilliseconds > 0
            || source.Steps.Any(step => step.Kind != StepKind.Item));

    private static string? Contradiction(Trace trace, bool hasFailed) => trace.Outcome switch
    {
        OutcomeKind.Completed when trace is { ClientEnd: ClientEnd.Broken, WasDropped: false, IsShuttingDown: false } =>
            "the outcome was Completed, but the client saw a broken transfer.",
        OutcomeKind.Completed when trace is { Subject.Format: not null, Plan.Bodiless: Bodiless.No }
            && !trace.Uses.All(use => use.IsFinished) => "the outcome was Completed, but the source had not ended.",
        OutcomeKind.SourceFailed when !hasFailed =>
            $"the response failed by itself. {trace.Outcomes.First().Exception}",
        OutcomeKind.SourceFailed
            when trace is { SourceThrew: true, Subject.Format: not null, Telemetry.Errors.IsEmpty: true } =>
            "the source's exception was not logged.",
        OutcomeKind.ClientGone
            when trace is { ClientEnd: not ClientEnd.Left, WasDropped: false, WasUploadCutOffSeen: false } =>
            "the outcome was ClientGone, but the client had not left.",
        _ => null,
    };
}
