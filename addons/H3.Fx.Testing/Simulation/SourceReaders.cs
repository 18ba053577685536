using System.Diagnostics;

namespace H3.Fx.Testing;

/// <summary>The library code that a source can be read through, where that changes what the laws require.</summary>
[Flags]
internal enum SourceReaders
{
    None = 0,

    /// <summary>Rx operators behind a bounded bridge, whose windows may close in real time.</summary>
    Rx = 1,

    /// <summary>
    /// H3.Fx's bounded bridge from an observable. The handler has made its source a pushed one, which is read ahead
    /// up to a stated bound, and whose unsubscription nothing can await.
    /// </summary>
    Bridge = Rx | 8,

    /// <summary>MergeWith or Ix's Merge, whose other sources may go on after this one.</summary>
    Merge = 2,

    IxMerge = Merge | 4,
}

internal static class CallingReaders
{
    /// <summary>
    /// Who is opening the source. A sequence is told nothing of its reader, so only the stack shows it.
    /// </summary>
    public static SourceReaders Find() => new StackTrace().GetFrames()
        .Select(frame => frame.GetMethod())
        .Select(method => $"{method?.DeclaringType}.{method?.Name}")
        .Aggregate(SourceReaders.None, (found, name) => found | Of(name));

    private static SourceReaders Of(string method) =>
        method.StartsWith(typeof(ObservableBridge<>).FullName!, StringComparison.Ordinal) ? SourceReaders.Bridge
        : method.StartsWith(typeof(RxPipeline).FullName!, StringComparison.Ordinal) ? SourceReaders.Rx
        : !method.Contains("Merge", StringComparison.Ordinal) ? SourceReaders.None
        : method.StartsWith(typeof(AsyncEnumerableEx).FullName!, StringComparison.Ordinal) ? SourceReaders.IxMerge
        : method.StartsWith("H3.Fx.", StringComparison.Ordinal) ? SourceReaders.Merge
        : SourceReaders.None;
}
