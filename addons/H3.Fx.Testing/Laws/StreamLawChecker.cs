namespace H3.Fx.Testing;

/// <summary>Checks a trace against the laws. Each check returns why its law is broken, or null.</summary>
internal static class StreamLawChecker
{
    // Causes come before their effects, so that the first violation is the one to read.
    private static readonly (StreamLaw Law, Func<Trace, string?> Check)[] Checks =
    [
        (StreamLaw.NoBodyNoWork, SourceLaws.NoBodyNoWork),
        (StreamLaw.ReadOnce, ItemLaws.ReadOnce),
        (StreamLaw.Backpressure, SourceLaws.Backpressure),
        (StreamLaw.BoundedPush, SourceLaws.BoundedPush),
        (StreamLaw.VisibleFailure, DeliveryLaws.HangAfterFailure),
        (StreamLaw.Cleanup, SourceLaws.Cleanup),
        (StreamLaw.Uploads, DeliveryLaws.Uploads),
        (StreamLaw.VisibleFailure, DeliveryLaws.VisibleFailure),
        (StreamLaw.EveryItem, ItemLaws.EveryItem),
        (StreamLaw.Promptness, DeliveryLaws.Promptness),
        (StreamLaw.Eviction, EndingLaws.Eviction),
        (StreamLaw.Drain, EndingLaws.Drain),
        (StreamLaw.OneOutcome, EndingLaws.OneOutcome),
        (StreamLaw.Isolation, EndingLaws.Isolation),
        (StreamLaw.Context, SourceLaws.Context),
    ];

    public static Violation? FirstViolation(Trace trace, StreamLaw? only = null) =>
        FirstViolation(trace, law => only is null || law == only);

    public static Violation? FirstViolation(Trace trace, Func<StreamLaw, bool> applies) => Checks
        .Where(check => applies(check.Law))
        .Select(check =>
            check.Check(trace) is { } why ? new Violation(check.Law, why + Advice(check.Law, trace)) : null)
        .FirstOrDefault(violation => violation is not null);

    private static string Advice(StreamLaw law, Trace trace) => trace.IsReadBy(SourceReaders.IxMerge)
        && law is StreamLaw.Cleanup or StreamLaw.VisibleFailure or StreamLaw.OneOutcome or StreamLaw.Drain
            ? " The source is read through Ix's Merge, which does not cancel its other sources when one fails or its "
                + "reader stops. Use a.MergeWith(b)."
            : "";
}
