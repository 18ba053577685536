using System.Buffers;
using System.IO.Pipelines;

namespace H3.Fx.Testing;

/// <summary>One direction of a connection in memory. Like Kestrel's, it makes its writer wait at 64 KiB.</summary>
internal sealed class MemoryPipe(PipeScheduler scheduler) : PipeWriter
{
    public const int Capacity = 64 * 1024;

    private readonly Pipe _pipe = new(new PipeOptions(null, scheduler, scheduler, Capacity, Capacity / 2));
    private volatile bool _isReset;
    private volatile bool _isCutOff;
    private bool _isComplete;
    private byte[]? _discardBuffer;

    /// <summary>Whether the reader has been told that the bytes ended early.</summary>
    public bool WasCutOffSeen { get; private set; }

    /// <summary>Whether the reader has reached a clean end.</summary>
    public bool WasReadWhole { get; private set; }

    public PipeReader Reader => field ??= new CheckedReader(this, _pipe.Reader);

    public Action? OnEnded { get; set; }

    public long BytesRead { get; private set; }

    public override bool CanGetUnflushedBytes => true;

    public override long UnflushedBytes => _pipe.Writer.UnflushedBytes;

    public override Memory<byte> GetMemory(int sizeHint = 0) =>
        _isReset ? _discardBuffer = new byte[Math.Max(sizeHint, 4096)] : _pipe.Writer.GetMemory(sizeHint);

    public override Span<byte> GetSpan(int sizeHint = 0) => GetMemory(sizeHint).Span;

    public override void Advance(int bytes) => _pipe.Writer.Advance(_discardBuffer is null ? bytes : 0);

    public override async ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default)
    {
        var flushed = _isReset ? default : await _pipe.Writer.FlushAsync(cancellationToken);
        return _isReset ? new(isCanceled: false, isCompleted: true) : flushed;
    }

    public override void CancelPendingFlush() => _pipe.Writer.CancelPendingFlush();

    /// <summary>Ends the bytes. With an exception, the reader still gets what was written, and then fails.</summary>
    public override void Complete(Exception? exception = null)
    {
        // Only the first completion counts, as when a server has sent the last chunk or closed the connection.
        _isCutOff |= exception is not null && !_isComplete;
        _isComplete = true;
        _pipe.Writer.Complete();
        OnEnded?.Invoke();
    }

    /// <summary>Fails both ends at once, from any thread, and drops what was in between.</summary>
    public void Reset()
    {
        _isReset = true;
        _pipe.Reader.CancelPendingRead();
        _pipe.Writer.CancelPendingFlush();
        OnEnded?.Invoke();
    }

    public async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        var read = await Reader.ReadAsync(cancellationToken);
        var taken = read.Buffer.Slice(0, Math.Min(buffer.Length, read.Buffer.Length));
        var count = (int)taken.Length;
        taken.CopyTo(buffer.Span);
        Reader.AdvanceTo(taken.End);
        return count;
    }

    /// <summary>The pipe's own reader, except that a cut-off or a reset is an error.</summary>
    private sealed class CheckedReader(MemoryPipe owner, PipeReader inner) : PipeReader
    {
        private ReadOnlySequence<byte> _offered;

        public override async ValueTask<ReadResult> ReadAsync(CancellationToken cancellationToken = default) =>
            Check(owner._isReset ? default : await inner.ReadAsync(cancellationToken));

        public override bool TryRead(out ReadResult result)
        {
            var hasRead = inner.TryRead(out result);
            result = hasRead ? Check(result) : default;
            return hasRead;
        }

        public override void AdvanceTo(SequencePosition consumed) => AdvanceTo(consumed, consumed);

        public override void AdvanceTo(SequencePosition consumed, SequencePosition examined)
        {
            owner.BytesRead += _offered.Slice(0, consumed).Length;
            inner.AdvanceTo(consumed, examined);
        }

        public override void CancelPendingRead() => inner.CancelPendingRead();

        public override void Complete(Exception? exception = null) => inner.Complete(exception);

        private ReadResult Check(ReadResult read)
        {
            var isAtEnd = read is { IsCompleted: true, Buffer.IsEmpty: true };
            if (owner._isReset || (isAtEnd && owner._isCutOff))
            {
                owner.WasCutOffSeen = true;
                throw new HttpIOException(HttpRequestError.ResponseEnded, "The transfer was broken off.");
            }

            (_offered, owner.WasReadWhole) = (read.Buffer, isAtEnd);
            return new(read.Buffer, read.IsCanceled, read.IsCompleted && !owner._isCutOff);
        }
    }
}
