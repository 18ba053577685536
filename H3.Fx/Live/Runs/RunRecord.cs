using System.Buffers;
using System.Buffers.Binary;
using System.Globalization;
using System.Text;

namespace H3.Fx;

/// <summary>
/// One message of a run's topic: some items, and perhaps the end. One with neither is a heartbeat.
/// Every later release has to read format 1 as docs/runs.md has it.
/// </summary>
internal sealed record RunRecord(DateTimeOffset Written, IReadOnlyList<TopicMessage> Items, RunEnd? End = null)
{
    private const string Format = "run-1";

    public TopicPosition Position { get; private init; }

    /// <summary>Its items as events, framed once for all the listeners that share it.</summary>
    public byte[][] Frames => field ??= [.. Items.Select((item, i) => SseFields.Frame(item.Event, item.Text, IdOf(i)))];

    public static int SizeOf(TopicMessage item) =>
        8 + Encoding.UTF8.GetByteCount(item.Event ?? "") + item.Payload.Length;

    /// <exception cref="TopicUnavailableException">A later release wrote it, whose nodes can serve it.</exception>
    public static RunRecord Read(TopicMessage message, TopicPosition position)
    {
        if (message.Event != Format)
        {
            throw new TopicUnavailableException("The run is stored in a format that this node does not know.");
        }

        var milliseconds = BinaryPrimitives.ReadInt64BigEndian(message.Payload.Span);
        var written = DateTimeOffset.FromUnixTimeMilliseconds(milliseconds);
        var (rest, items) = (message.Payload[8..], new List<TopicMessage>(1));
        var end = Take(ref rest);
        while (!rest.IsEmpty)
        {
            var name = Take(ref rest);
            items.Add(new(Take(ref rest), name.IsEmpty ? null : Encoding.UTF8.GetString(name.Span), message.Sender));
        }

        return new(written, items, end.IsEmpty ? null : RunEnd.Parse(end.Span)) { Position = position };
    }

    public static RunRecord[] Read(TopicPage page) =>
        [.. page.Messages.Select((message, i) => Read(message, page.Head with { Number = page.First + i }))];

    public string IdOf(int index) => string.Create(CultureInfo.InvariantCulture, $"{Position}.{index}");

    public TopicMessage ToMessage()
    {
        var end = End?.ToJson() ?? [];
        var bytes = new ArrayBufferWriter<byte>(12 + end.Length + Items.Sum(SizeOf));
        BinaryPrimitives.WriteInt64BigEndian(bytes.GetSpan(8), Written.ToUnixTimeMilliseconds());
        bytes.Advance(8);
        Put(end, bytes);
        foreach (var item in Items)
        {
            Put(Encoding.UTF8.GetBytes(item.Event ?? ""), bytes);
            Put(item.Payload.Span, bytes);
        }

        // What one item has lost is noted for all that are stored with it.
        var message = new TopicMessage(bytes.WrittenMemory, Format, null);
        return Items.Aggregate(default(string), (lost, item) => RoundTrip.Join(lost, item.Lost)) is { } all
            ? message.WithLoss(all)
            : message;
    }

    private static void Put(ReadOnlySpan<byte> piece, ArrayBufferWriter<byte> bytes)
    {
        BinaryPrimitives.WriteInt32BigEndian(bytes.GetSpan(4), piece.Length);
        bytes.Advance(4);
        if (!piece.IsEmpty)
        {
            bytes.Write(piece);
        }
    }

    private static ReadOnlyMemory<byte> Take(ref ReadOnlyMemory<byte> rest)
    {
        var piece = rest.Slice(4, BinaryPrimitives.ReadInt32BigEndian(rest.Span));
        rest = rest[(4 + piece.Length)..];
        return piece;
    }
}
