using System.Buffers;
using System.Buffers.Binary;
using System.Text;

namespace H3.Fx;

/// <summary>
/// One message of a run's topic: some items, a note or the end. One with none of them is a heartbeat. Its items stay as
/// the bytes that they came in, so a listener that holds it holds no more than that. Every later release has to read
/// format 1 as docs/runs.md has it.
/// </summary>
internal sealed class RunRecord
{
    private const string Format = "run-1";
    private const string BranchMark = "branch-1:";

    /// <exception cref="TopicUnavailableException">A later release wrote it, whose nodes can serve it.</exception>
    public RunRecord(TopicMessage message, TopicPosition position)
    {
        if (message.Event != Format)
        {
            throw new TopicUnavailableException("The run is stored in a format that this node does not know.");
        }

        (Message, Position) = (message, position);
        Written = DateTimeOffset.FromUnixTimeMilliseconds(BinaryPrimitives.ReadInt64BigEndian(message.Payload.Span));
        var rest = message.Payload[8..];
        End = Take(ref rest) is { IsEmpty: false } end ? RunEnd.Parse(end.Span) : null;
        (Items, Note) = (rest, rest.IsEmpty ? RunNote.Parse(message.Sender) : null);
    }

    public TopicMessage Message { get; }

    public TopicPosition Position { get; }

    public TopicPosition Next => Position with { Number = Position.Number + 1 };

    public DateTimeOffset Written { get; }

    public RunEnd? End { get; }

    public RunNote? Note { get; }

    public bool IsRelease => Note?.Kind == RunNote.Release;

    public bool IsSettled => Note?.Kind == RunNote.Settled;

    /// <summary>Each item's name and data, for <see cref="Take"/>.</summary>
    public ReadOnlyMemory<byte> Items { get; }

    /// <summary>
    /// Whether it only stands for the last record of a run whose store has kept nothing but its head.
    /// </summary>
    public bool IsEvicted { get; private init; }

    /// <summary>About how much memory it takes.</summary>
    public int Size => 320 + Message.Payload.Length + (3 * (Message.Sender?.Length ?? 0));

    /// <summary>What the ids of its items begin with, in UTF-8.</summary>
    public byte[] IdPrefix => field ??= Encoding.UTF8.GetBytes($"{Position}.");

    /// <summary>What they end with: a dot and its producer's <see cref="RunNote.Branch"/>, or nothing.</summary>
    public string IdSuffix => field ??= Message.Sender?.Split(' ')[0] is { } sender
        && sender.StartsWith(BranchMark, StringComparison.Ordinal) ? $".{sender[BranchMark.Length..]}" : "";

    /// <summary>Whether an id with this record's position was given for this record, and not for a lost one.</summary>
    public bool HasGiven(string id) => (Position.Number == 1 || !Items.IsEmpty)
        && IdSuffix == (id.Trim().Split('.') is [_, _, var branch] ? $".{branch}" : "");

    public static int SizeOf(TopicMessage item) =>
        8 + Encoding.UTF8.GetByteCount(item.Event ?? "") + item.Payload.Length;

    public static RunRecord[] Read(TopicPage page) =>
        [.. page.Messages.Select((message, i) => new RunRecord(message, page.Head with { Number = page.First + i }))];

    public static RunRecord Evicted(TopicPosition head, DateTimeOffset now) =>
        new(Write(now, [], RunEnd.Lost), head) { IsEvicted = true };

    public static TopicMessage Write(
        DateTimeOffset now, IReadOnlyList<TopicMessage> items, RunEnd? end = null, RunNote? note = null,
        string? branch = null)
    {
        var json = end?.ToJson() ?? [];
        var bytes = new ArrayBufferWriter<byte>(12 + json.Length + items.Sum(SizeOf));
        BinaryPrimitives.WriteInt64BigEndian(bytes.GetSpan(8), now.ToUnixTimeMilliseconds());
        bytes.Advance(8);
        Put(json, bytes);
        foreach (var item in items)
        {
            Put(Encoding.UTF8.GetBytes(item.Event ?? ""), bytes);
            Put(item.Payload.Span, bytes);
        }

        var sender = note?.ToSender() ?? (branch is null ? null : BranchMark + branch);
        var message = new TopicMessage(bytes.WrittenMemory, Format, sender);

        // What one item has lost is noted for all that are stored with it.
        return items.Aggregate(default(string), (lost, item) => RoundTrip.Join(lost, item.Lost)) is { } all
            ? message.WithLoss(all)
            : message;
    }

    public static ReadOnlyMemory<byte> Take(ref ReadOnlyMemory<byte> rest)
    {
        var piece = rest.Slice(4, BinaryPrimitives.ReadInt32BigEndian(rest.Span));
        rest = rest[(4 + piece.Length)..];
        return piece;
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
}
