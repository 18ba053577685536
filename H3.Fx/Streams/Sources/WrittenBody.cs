using System.Buffers;
using System.IO.Pipelines;
using System.Runtime.ExceptionServices;

namespace H3.Fx;

/// <summary>A written body as a source. Reading it runs none of the writer's code, and so never blocks.</summary>
internal sealed class WrittenSource(Func<CancellationToken, WrittenBody> start)
    : StreamSource(token => new(start(token)))
{
    public override bool MayBlock => false;
}

/// <summary>
/// A body that some code pushes, read as if it were pulled. The writer waits once <see cref="Capacity"/> bytes are
/// unread. Disposing this end stops the writer, and waits until it has returned.
/// </summary>
internal sealed class WrittenBody : ReadOnlyStream
{
    public const int Capacity = 32 * 1024;

    private readonly Pipe _pipe = new(new(pauseWriterThreshold: Capacity, resumeWriterThreshold: Capacity / 2));
    private readonly CancellationTokenSource _stop = new();
    private Task _writing = Task.CompletedTask;
    private Exception? _failure;
    private bool _isFailureSeen;

    public WrittenBody() => Input = new InputStream(_pipe.Writer, _stop.Token);

    /// <summary>The end to write to. Whatever is written is readable at once.</summary>
    public Stream Input { get; }

    /// <summary>Cancelled when the rest is no longer wanted.</summary>
    public CancellationToken Stopped => _stop.Token;

    /// <summary>Makes the body end as its writer does.</summary>
    public void EndWith(Task writing) => _writing = FinishAsync(writing);

    /// <summary>The whole body, if its writer has ended well without ever having to wait.</summary>
    public byte[]? TakeWhole() => _writing.IsCompleted && _failure is null && _pipe.Reader.TryRead(out var read)
        ? read.Buffer.ToArray()
        : null;

    public void Stop() => _stop.Cancel();

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        var bytes = (await _pipe.Reader.ReadAsync(cancellationToken)).Buffer;
        var taken = bytes.Slice(0, Math.Min(bytes.Length, buffer.Length));
        var count = (int)taken.Length;
        taken.CopyTo(buffer.Span);
        _pipe.Reader.AdvanceTo(taken.End);

        // Not through the pipe, which would drop what was written before the failure.
        if (bytes.IsEmpty && _failure is not null)
        {
            _isFailureSeen = true;
            ExceptionDispatchInfo.Throw(_failure);
        }

        return count;
    }

    public override async ValueTask DisposeAsync()
    {
        await base.DisposeAsync();
        await _writing;
        if (!_isFailureSeen && _failure?.IsCancellation() is false)
        {
            _isFailureSeen = true;
            ExceptionDispatchInfo.Throw(_failure);
        }
    }

    protected override void Dispose(bool disposing)
    {
        Stop();
        _pipe.Reader.Complete();
        base.Dispose(disposing);
    }

    private async Task FinishAsync(Task writing)
    {
        try
        {
            await writing;
        }
        catch (Exception exception)
        {
            _failure = exception;
        }

        await _pipe.Writer.CompleteAsync();
    }

    private sealed class InputStream(PipeWriter pipe, CancellationToken stop) : WriteOnlyStream
    {
        private const int Slice = Capacity / 2;

        public override async ValueTask WriteAsync(
            ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            cancellationToken.ThrowIfCancellationRequested();
            for (var start = 0; start < buffer.Length; start += Slice)
            {
                await pipe.WriteAsync(buffer.Slice(start, Math.Min(Slice, buffer.Length - start)), stop);
            }
        }

        public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

        // Libraries write synchronously, some only as they close. Such a write blocks, since the bound must hold.
        public override void Write(ReadOnlySpan<byte> buffer)
        {
            for (var start = 0; start < buffer.Length; start += Slice)
            {
                stop.ThrowIfCancellationRequested();
                pipe.Write(buffer.Slice(start, Math.Min(Slice, buffer.Length - start)));
                BlockedThreads.Wait(pipe.FlushAsync(stop).AsTask());
            }
        }

        public override void Flush() { }

        public override Task FlushAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
