using System.Text;

namespace H3.Fx;

/// <summary>An event of one part, read back from its frame, which is the one form that all sources share.</summary>
/// <param name="Name">Its name within the part, if it has one.</param>
/// <param name="Lines">Its data, still as lines of a frame. An event that only moves the position has none.</param>
/// <param name="Id">The part's position after it, if it has one.</param>
internal readonly record struct PartEvent(string? Name, ReadOnlyMemory<byte> Lines, string? Id)
{
    private const string DataField = "data: ";

    /// <summary>The index of its part.</summary>
    public int Part { get; init; }

    public string Text =>
        Lines.IsEmpty ? "" : Encoding.UTF8.GetString(Lines.Span[DataField.Length..^1]).Replace("\n" + DataField, "\n");

    public static List<PartEvent> ParseAll(ReadOnlyMemory<byte> frames)
    {
        var events = new List<PartEvent>();
        while (!frames.IsEmpty)
        {
            events.Add(Parse(ref frames));
        }

        return events;
    }

    /// <summary>Takes the first frame off. It is one of our own, so its lines of data stand together.</summary>
    public static PartEvent Parse(ref ReadOnlyMemory<byte> frames)
    {
        var read = default(PartEvent);
        var (all, dataStart) = (frames, -1);
        for (var start = 0; frames.Span.IndexOf((byte)'\n') is var length and >= 0; start += length + 1)
        {
            var line = frames.Span[..length];
            frames = frames[(length + 1)..];
            if (line.IsEmpty)
            {
                break;
            }

            dataStart = dataStart < 0 && line.StartsWith("data: "u8) ? start : dataStart;
            read = line.StartsWith("data: "u8) ? read with { Lines = all[dataStart..(start + length + 1)] }
                : line.StartsWith("id: "u8) ? read with { Id = Encoding.UTF8.GetString(line["id: ".Length..]) }
                : line.StartsWith("event: "u8) ? read with { Name = Encoding.UTF8.GetString(line["event: ".Length..]) }
                : read;
        }

        return read;
    }
}
