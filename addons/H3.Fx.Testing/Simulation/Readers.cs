using System.Diagnostics;

namespace H3.Fx.Testing;

/// <summary>The library code that a source can be read through, where that bears on the verdict.</summary>
[Flags]
internal enum Readers
{
    None = 0,

    /// <summary>Rx operators with a bounded way out, whose windows may close in real time.</summary>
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
    public static Readers Find() => new StackTrace().GetFrames()
        .Select(frame => frame.GetMethod())
        .Select(method => $"{method?.DeclaringType}.{method?.Name}")
        .Aggregate(Readers.None, (found, name) => found | Of(name));

    private static Readers Of(string method) =>
        method.StartsWith(typeof(ObservableBridge<>).FullName!, StringComparison.Ordinal) ? Readers.Bridge
        : method.StartsWith(typeof(RxPipeline).FullName!, StringComparison.Ordinal) ? Readers.Rx
        : !method.Contains("Merge", StringComparison.Ordinal) ? Readers.None
        : method.StartsWith(typeof(AsyncEnumerableEx).FullName!, StringComparison.Ordinal) ? Readers.IxMerge
        : method.StartsWith("H3.Fx.", StringComparison.Ordinal) ? Readers.Merge
        : Readers.None;
}
