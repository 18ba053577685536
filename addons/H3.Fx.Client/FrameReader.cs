using System.Net.ServerSentEvents;
using System.Text;

namespace H3.Fx.Client;

/// <summary>
/// Gives SseParser whole frames only. Reading the body itself, it would accept the id of an event that never completes.
/// It also has no size limit, hides comments, and carries a dataless frame's name over to the next.
/// </summary>
internal sealed class FrameReader(Connection connection) : IDisposable
{
    private readonly MemoryStream _frame = new();

    /// <summary>The end status that an H3.Fx server sent in a comment, which other clients ignore.</summary>
    public string? EndStatus { get; private set; }

    private static ReadOnlySpan<byte> EndStatusPrefix => ": h3fx "u8;

    /// <summary>The next frame, whose data is null if it has none, as a comment has. Null after the last.</summary>
    public async ValueTask<SseItem<byte[]?>?> ReadAsync()
    {
        while (await connection.ReadLineAsync(carriageReturnEnds: true).ConfigureAwait(false) is { } line)
        {
            if (line.Span.StartsWith(EndStatusPrefix))
            {
                EndStatus = Encoding.UTF8.GetString(line.Span[EndStatusPrefix.Length..]);
            }

            if (line.Span is [] or [(byte)':', ..])
            {
                return line.IsEmpty && _frame.Length > 0 ? Parse() : new(null);
            }

            // After the first line, a byte-order mark is part of an unknown field's name. SseParser would strip it.
            if (line.Span.StartsWith("\uFEFF"u8))
            {
                continue;
            }

            connection.CheckSize(_frame.Length + line.Length + 1);
            _frame.Write(line.Span);
            _frame.WriteByte((byte)'\n');
        }

        if (_frame.Length > 0)
        {
            connection.MarkTruncated();
        }

        return null;
    }

    public void Dispose() => _frame.Dispose();

    // One more, empty, line of data makes every frame an event, so that a lone id or retry is seen too.
    private SseItem<byte[]?> Parse()
    {
        _frame.Write("data:\n\n"u8);
        _frame.Position = 0;
        var frame = SseParser.Create(_frame, (_, data) => data.IsEmpty ? null : data[..^1].ToArray())
            .Enumerate().First();
        _frame.SetLength(0);

        // SseParser keeps an empty name, which stands for the default one.
        return frame.EventType != "" ? frame
            : new(frame.Data) { EventId = frame.EventId, ReconnectionInterval = frame.ReconnectionInterval };
    }
}
