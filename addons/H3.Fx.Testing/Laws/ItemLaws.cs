using System.IO.Compression;
using System.Text;

namespace H3.Fx.Testing;

/// <summary>The laws about which items reach the client, for a handler whose format is not known.</summary>
internal static class ItemLaws
{
    public static string? ReadOnce(Trace trace) => trace.Uses.Count(use => use.IsStarted) is > 1 and var times
        ? $"the source was enumerated {times} times. A query would run again, and a body can be read only once."
        : null;

    public static string? EveryItem(Trace trace)
    {
        if (trace is not { Subject.KeepsEveryItem: true, Status: < 400, Plan.Bodiless: Bodiless.No })
        {
            return null;
        }

        // A body that is cut short, or ends with a report of a failure, need only be right as far as it goes.
        var isComplete = trace is { LooksWhole: true, Outcome: OutcomeKind.Completed, SourceThrew: false };
        var found = ItemMarkers.In(Decoded(trace), trace.Subject.HasOwnItems);
        var wrong = Enumerable.Range(0, found.Count).FirstOrDefault(at => found[at] != at, -1);
        return wrong >= 0 && found[wrong] < wrong ? $"item {found[wrong] + 1} was sent again."
            : wrong >= 0 && found.Contains(wrong) ? $"item {found[wrong] + 1} was sent before item {wrong + 1}."
            : wrong >= 0 ? $"item {found[wrong] + 1} was sent, but item {wrong + 1} had not been."
            : !isComplete ? null
            : found.Count < trace.MarkedItems
                ? $"the body ended cleanly with {found.Count} of the source's {trace.MarkedItems} items."
                    + (found is [] ? " If the handler does not keep an item's text, leave KeepsEveryItem off." : "")
            : !trace.Uses.Any(use => use.IsFinished) ? "the body ended cleanly before the source had."
            : null;
    }

    private static string Decoded(Trace trace)
    {
        using var sent =
            new MemoryStream(trace.ContentEncoding is null ? [] : Encoding.Latin1.GetBytes(trace.Received));
        using Stream? decoder = trace.ContentEncoding switch
        {
            "gzip" => new GZipStream(sent, CompressionMode.Decompress),
            "deflate" => new ZLibStream(sent, CompressionMode.Decompress),
            "br" => new BrotliStream(sent, CompressionMode.Decompress),
            _ => null,
        };
        return decoder is null ? trace.Payload : new StreamReader(decoder, Encoding.Latin1).ReadToEnd();
    }
}
