using System.Buffers.Text;
using System.Net.Sockets;
using System.Text;

namespace H3.Fx.Benchmarks;

/// <summary>Just enough of an HTTP/1.1 client to find bodies and their ends, far faster than any server here.</summary>
internal sealed class Connection(Socket socket) : IDisposable
{
    private byte[] _unread = [];
    private long _left;
    private bool _isChunked, _isLastChunk;

    public Action<ReadOnlySpan<byte>>? OnBody { get; set; }

    public Action? OnEnd { get; set; }

    public bool IsInBody { get; private set; }

    public long Responses { get; set; }

    public void Send(byte[] bytes) => socket.Send(bytes);

    /// <summary>Reads once. Only a part of a head, or of a chunk's size, is kept for the next read.</summary>
    public void Read(byte[] buffer)
    {
        _unread.CopyTo(buffer, 0);
        var count = socket.Receive(buffer.AsSpan(_unread.Length));
        ReadOnlySpan<byte> bytes = count > 0
            ? buffer.AsSpan(0, _unread.Length + count)
            : throw new IOException("The server closed a connection.");
        while (!bytes.IsEmpty
            && (_left > 0 ? TakeBody(bytes) : IsInBody ? TakeLine(bytes) : TakeHead(bytes)) is > 0 and var taken)
        {
            bytes = bytes[taken..];
        }

        _unread = bytes.ToArray();
    }

    public void Dispose() => socket.Dispose();

    private int TakeHead(ReadOnlySpan<byte> bytes)
    {
        var end = bytes.IndexOf("\r\n\r\n"u8);
        if (end < 0)
        {
            return 0;
        }

        var head = bytes[..(end + 2)];
        if (head[9] != '2' && !head[9..].StartsWith("101"u8))
        {
            throw new IOException($"The server answered {Encoding.ASCII.GetString(head[9..12])}.");
        }

        // With neither a length nor chunks, the body lasts as long as the connection.
        (IsInBody, _isChunked, _isLastChunk, _left) = (true, false, false, long.MaxValue);
        for (var lines = head; !lines.IsEmpty; lines = lines[(lines.IndexOf((byte)'\n') + 1)..])
        {
            if (IsField(lines, "content-length: "u8) && Utf8Parser.TryParse(lines[16..], out long length, out _))
            {
                _left = length;
            }
            else if (IsField(lines, "transfer-encoding: chunked"u8))
            {
                (_isChunked, _left) = (true, 0);
            }
        }

        if (head[9..].StartsWith("101"u8))
        {
            (_isChunked, _left) = (false, long.MaxValue);
        }
        else if (head[9..].StartsWith("204"u8) || (_left == 0 && !_isChunked))
        {
            End();
        }

        return end + 4;
    }

    private static bool IsField(ReadOnlySpan<byte> lines, ReadOnlySpan<byte> start) =>
        lines.Length >= start.Length && Ascii.EqualsIgnoreCase(lines[..start.Length], start);

    // A chunk's size, or the empty line after its data.
    private int TakeLine(ReadOnlySpan<byte> bytes)
    {
        var end = bytes.IndexOf((byte)'\n');
        if (end > 1)
        {
            _isLastChunk = Utf8Parser.TryParse(bytes, out _left, out _, 'x')
                ? _left == 0
                : throw new IOException("A chunk has no size.");
        }
        else if (end >= 0 && _isLastChunk)
        {
            End();
        }

        return end + 1;
    }

    private int TakeBody(ReadOnlySpan<byte> bytes)
    {
        var count = (int)Math.Min(_left, bytes.Length);
        _left -= count;
        OnBody?.Invoke(bytes[..count]);
        if (_left == 0 && !_isChunked)
        {
            End();
        }

        return count;
    }

    private void End()
    {
        (IsInBody, _left) = (false, 0);
        Responses++;
        OnEnd?.Invoke();
    }
}
