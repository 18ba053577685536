namespace H3.Fx.Testing;

/// <summary>The laws about what the client gets, and when.</summary>
internal static class DeliveryLaws
{
    private static readonly TimeSpan MaxDelay = TimeSpan.FromMilliseconds(50);

    public static string? HangAfterFailure(Trace trace) => trace is { DidHangAfterSource: true, HasReadFailed: true }
        ? "the source threw, but the response went on waiting. Pass the exception on, as to a channel's Complete."
        : null;

    public static string? VisibleFailure(Trace trace) =>
        trace.Plan.Bodiless != Bodiless.No ? null
        : trace is { LooksWhole: true, HasFailureToShow: true, Subject.ReportsFailure: false }
            && trace.Outcome != OutcomeKind.Stopped
            ? "the source threw, but the client saw a clean end. Let the exception through."
        : trace.LooksWhole
            && trace.Outcome is OutcomeKind.SourceFailed or OutcomeKind.TimedOut or OutcomeKind.ClientGone
            ? $"the outcome was {trace.Outcome}, but the client saw a clean end."
        : trace is { WasCopyKept: true, Outcome: not OutcomeKind.Completed }
            ? $"the outcome was {trace.Outcome}, but middleware in front took the body for whole."
        : trace.Subject.Format is null ? null
        : Loss(trace) ?? EarlyFailure(trace) ?? LateFailure(trace);

    /// <summary>Whether the body is other than the items in order, or short although it looks whole.</summary>
    public static string? Loss(Trace trace)
    {
        if (trace is not { Subject.Format: { } format, Status: < 400, Plan.Bodiless: Bodiless.No })
        {
            return null;
        }

        var (payload, whole) = (trace.Payload, trace.Expected + format.End(trace.Items.Count));
        var isDrained = trace is { MayEndEarly: true, Outcome: OutcomeKind.Stopped };
        return !whole.StartsWith(payload, StringComparison.Ordinal)
                ? $"the body differs from the items at byte {whole.AsSpan().CommonPrefixLength(payload)}."
            : !trace.LooksWhole ? null
            : isDrained && payload.Length > 0 && !trace.Items.Exists(item => item.End == payload.Length)
                ? "the stream ended cleanly in the middle of an event."
            : !isDrained && (payload.Length < whole.Length || !trace.Uses.All(use => use.IsFinished))
                ? $"the client saw a clean end after {payload.Length} bytes, with more to come."
            : null;
    }

    public static string? Promptness(Trace trace)
    {
        if (trace.WasItemHeldBack)
        {
            return "an item was not sent while the source waited.";
        }

        if (trace.DidHangAfterSource)
        {
            return "the source ended, but the response went on waiting. Complete what it reads, or wait on e.Time.";
        }

        if (trace is not { Subject.Format: not null, Timings: { } at, IsClientEager: true, Plan.Bodiless: Bodiless.No })
        {
            return null;
        }

        // Only a first read that blocks its thread may delay the headers, in case it is about to fail.
        var isBlocked = trace.Plan.Source.Steps is [{ Kind: StepKind.Block }, ..];
        if (trace.IsEventStream && at.Head > (isBlocked ? Pump.FirstReadGrace : MaxDelay))
        {
            return $"the event stream's headers took {at.Head}.";
        }

        var over = new[] { at.Dropped, at.Served, trace.EndsAtShutdown ? at.Shutdown : null }
            .Min() ?? TimeSpan.MaxValue;
        var arrivals = PayloadArrivals(trace);
        var next = 0;
        foreach (var (given, end) in trace.Items.Where(item => item.End > 0 && item.At + MaxDelay < over))
        {
            while (next < arrivals.Count && arrivals[next].Total < end)
            {
                next++;
            }

            var isLate = next < arrivals.Count ? arrivals[next].At > given + MaxDelay : !EndingLaws.Overflowed(trace);
            if (isLate)
            {
                return $"the item given at {given} had not arrived 50 ms later.";
            }
        }

        return null;
    }

    public static string? Uploads(Trace trace) =>
        trace.Plan.Upload is null ? null
        : trace is { WasUploadCutOffSeen: true, LooksWhole: true, Outcome: not OutcomeKind.Stopped }
            ? "the upload was cut off, but the response looks like a success. Let the exception through."
        : trace is { WasUploadCutOffSeen: true, Status: >= 500 }
            ? $"a cut-off upload got the status {trace.Status}, not a 4xx."
        : trace.Subject.Echoes && trace.UploadReadAhead > (2 * SourceLaws.ReadAhead) + trace.TransportBuffer
            ? $"the upload was read {trace.UploadReadAhead} bytes ahead of its use."
        : null;

    private static string? EarlyFailure(Trace trace)
    {
        // An event stream's headers must not wait for a slow cleanup, so a failure of that comes after them.
        var isKnownAtOnce = trace.Subject.PushCapacity is null
            && trace.Plan.Source is { Steps: [] } and ({ End: SourceEnd.Throws } or { CleanupMilliseconds: 0 });
        return trace is { Outcome: OutcomeKind.SourceFailed, ExpectedLength: 0, Status: < 400 }
            && (!trace.IsEventStream || (isKnownAtOnce && trace.Timings is not null))
                ? $"the source failed before its first item, but the status was {trace.Status}."
                : null;
    }

    private static string? LateFailure(Trace trace) =>
        trace is { Outcome: OutcomeKind.SourceFailed, ClientEnd: ClientEnd.Broken, DeliversBeforeBreak: true }
        && trace is { WasDropped: false, Timings.Dropped: null }
            or { Timings: null, IsClientEager: true, IsShuttingDown: false }
        && !EndingLaws.Overflowed(trace)
        && trace.Payload.Length < trace.ExpectedLength
            ? $"only {trace.Payload.Length} of the {trace.ExpectedLength} bytes before the failure arrived."
            : null;

    private static List<(TimeSpan At, long Total)> PayloadArrivals(Trace trace)
    {
        var (body, heartbeats, from) = (trace.Received, 0, 0);
        return trace.Arrivals.ConvertAll(arrival =>
        {
            heartbeats += trace.IsEventStream ? body.AsSpan(from, (int)arrival.Total - from).Count(Trace.Heartbeat) : 0;
            from = (int)arrival.Total;
            return (arrival.At, arrival.Total - (heartbeats * Trace.Heartbeat.Length));
        });
    }
}
