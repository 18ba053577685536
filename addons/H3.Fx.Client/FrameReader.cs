using System.Net.ServerSentEvents;
using System.Text;

namespace H3.Fx.Client;

/// <summary>
/// Gives SseParser whole frames only. Left to read the body, it takes an id as soon as its line ends, though the rest
/// of the event may never come. It also has no bound, hides comments, and lends a dataless frame's name to the next.
/// </summary>
internal sealed class FrameReader(Connection connection) : IDisposable
{
    private readonly MemoryStream _frame = new();

    /// <summary>What an H3.Fx server has said of this body's end, in a comment that other clients pass over.</summary>
    public string? Ending { get; private set; }

    private static ReadOnlySpan<byte> EndingPrefix => ": h3fx "u8;

    /// <summary>The next frame, whose data is null if it has none, as a comment has. Null after the last.</summary>
    public async ValueTask<SseItem<byte[]?>?> ReadAsync()
    {
        while (await connection.ReadLineAsync(carriageReturnEnds: true).ConfigureAwait(false) is { } line)
        {
            if (line.Span.StartsWith(EndingPrefix))
            {
                Ending = Encoding.UTF8.GetString(line.Span[EndingPrefix.Length..]);
            }

            if (line.Span is [] or [(byte)':', ..])
            {
                return line.IsEmpty && _frame.Length > 0 ? Parse() : new(null);
            }

            // Past the stream's own, a byte-order mark begins the name of an unknown field. SseParser would strip it.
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
            connection.EndedHalfway();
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
