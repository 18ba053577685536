namespace H3.Fx;

/// <summary>How an event stream begins and ends. Any other result, such as an error, is left as it is.</summary>
public static class EventStreamEnds
{
    /// <summary>
    /// Ends the stream as a run ends: with a <c>run-end</c> event for its success or its problem, and 204 for a client
    /// that comes back after that.
    /// </summary>
    public static Result WithEnd(this Result result) => result.WithEnd(FiniteEventSource.DefaultLastEvent);

    /// <summary>
    /// The same with a last event of your own, which for a run takes the place of its <c>run-end</c>.
    /// </summary>
    public static Result WithEnd(this Result result, Func<RunEnd, SseMessage> last)
    {
        ArgumentNullException.ThrowIfNull(last);
        return result is not (Result.EventStream or { IsDeferred: true }) ? result : Later(
            result,
            (e, events) => e.LastEventId == RunEnd.Event
                ? Result.NoContent().InPlaceOf(events)
                : Wrap(events, last, events.Items.HoldsHead));
    }

    /// <summary>
    /// Holds the headers until the first item, so that a failure before it has its own status. Until then there are no
    /// heartbeats either.
    /// </summary>
    public static Result HoldHeaders(this Result result) => result switch
    {
        Result.EventStream events => Wrap(events, (events.Items as FiniteEventSource)?.LastEvent, holdsHead: true),
        { IsDeferred: true } =>
            Later(result, (e, events) => e.LastEventId is null ? events.HoldHeaders() : events),
        _ => result,
    };

    private static Result Later(Result result, Func<Event, Result.EventStream, Result> change) =>
        result.Later((e, real) => real is Result.EventStream events ? change(e, events) : real);

    private static Result Wrap(Result.EventStream events, Func<RunEnd, SseMessage>? last, bool holdsHead)
    {
        var inner = (events.Items as FiniteEventSource)?.Inner ?? events.Items;
        return inner.IsMappedBytes
            ? throw new InvalidOperationException("Call WithEnd and HoldHeaders before the stream's bytes are mapped.")
            : events.WithUnrenderedBody(
                new Result.EventStream(events.Source, new FiniteEventSource(inner, last, holdsHead)));
    }
}
