namespace H3.Fx;

/// <summary>What one operator of a map does with its items.</summary>
internal enum StepKind
{
    /// <summary>It may keep anything, for any time.</summary>
    Unknown,

    /// <summary>It makes one item of each.</summary>
    Changes,

    /// <summary>It drops some.</summary>
    Filters,

    /// <summary>It makes any number of each.</summary>
    Splits,

    /// <summary>It adds those of another source.</summary>
    Merges,

    Prepends,

    Appends,

    /// <summary>It drops a number of items at the start.</summary>
    Skips,

    /// <summary>It ends before they do.</summary>
    Ends,

    /// <summary>It groups them by their count.</summary>
    Chunks,

    /// <summary>It is our <c>Batch</c>, which can be told where to cut.</summary>
    Batches,

    /// <summary>It is an Rx pipeline that gives up all that it holds at once, as a buffer or a sample does.</summary>
    Buffers,

    /// <summary>It is an Rx pipeline that makes one item of each, in order, but perhaps later.</summary>
    Delays,
}

/// <summary>One of our own operators.</summary>
internal interface IMapOperator
{
    StepKind Kind { get; }

    IEnumerable<object> Sources { get; }
}

/// <summary>One operator of a map. It counts as unknown once its lambdas' variables have changed.</summary>
/// <param name="Sequence">What the operator has returned.</param>
/// <param name="Operation">What it does by itself.</param>
/// <param name="State">The variables.</param>
internal sealed record MapStep(object? Sequence, StepKind Operation, CapturedState? State = null)
{
    public StepKind Kind => State is { HasChanged: true } ? StepKind.Unknown : Operation;
}
