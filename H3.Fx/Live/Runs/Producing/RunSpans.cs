using System.Diagnostics;

namespace H3.Fx;

/// <summary>
/// A run's spans: one for each node that produces it, with links to the first from whatever resumes it.
/// </summary>
internal static class RunSpans
{
    private static readonly ActivitySource Source = new(Metrics.MeterName);

    public static bool AreWanted => Source.HasListeners();

    /// <summary>Begins a span that is not yet the current one. It is exported only if it is ended.</summary>
    public static Activity? Begin(RunLog log)
    {
        var (current, link) = (Activity.Current, LinkTo(log));
        var span = Source.StartActivity(
            $"run {log.Options.Name}",
            ActivityKind.Internal,
            link?.Context ?? default,
            [new(Metrics.RunName, log.Options.Name), new(RunContext.IdKey, log.Id)],
            link is { } first ? [first] : null);
        Activity.Current = current;
        return span;
    }

    /// <summary>Links a span that reads a run to the run's own, once.</summary>
    public static void Link(Activity span, RunLog log)
    {
        if (LinkTo(log) is { Context.SpanId: var target } link && target != span.SpanId
            && span.Links.All(other => other.Context.SpanId != target))
        {
            span.AddLink(link);
        }
    }

    private static ActivityLink? LinkTo(RunLog log) =>
        ActivityContext.TryParse(log.Start.Trace, null, isRemote: true, out var context) ? new(context) : null;

    /// <summary>Ends a span, with the run's stage as its producer leaves it.</summary>
    public static void End(Activity? span, RunStage stage) => span?
        .SetTag(Metrics.RunStage, stage.ToString().ToLowerInvariant())
        .SetStatus(stage is RunStage.Failed or RunStage.Lost ? ActivityStatusCode.Error : ActivityStatusCode.Unset)
        .Stop();
}
