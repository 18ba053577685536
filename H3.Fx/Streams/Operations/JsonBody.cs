using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using System.IO.Pipelines;
using System.Text.Json;

namespace H3.Fx;

/// <summary>
/// Writes the rest of a JSON body into a bounded pipe. A small value is done at once and goes out with its length. A
/// large or lazy one makes the serialiser wait, and then streams under the same laws as any other body.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and nothing is linked into it.")]
internal sealed class JsonBody
{
    // The writer goes on within a read, and so on a thread that the pump has chosen for code that may block.
    private static readonly PipeOptions Bounded = new(
        writerScheduler: PipeScheduler.Inline,
        pauseWriterThreshold: 32 * 1024,
        resumeWriterThreshold: 16 * 1024);

    // A body that finished at once leaves its pipe empty and its token untouched, ready for the thread's next.
    [ThreadStatic]
    private static JsonBody? _idle;

    private readonly Pipe _pipe = new(Bounded);
    private readonly CancellationTokenSource _cancellation = new();
    private readonly Writer _writer;

    private JsonBody() => _writer = new(_pipe.Writer, _cancellation.Token);

    /// <summary>
    /// Takes over a body that has paused. Gives it whole in a borrowed output, if it is ready, and else as a stream.
    /// Disposing that stops the serialiser, and waits for the value's cleanup.
    /// </summary>
    public static (ArrayOutput? Whole, Stream? Pending) Start(ArrayOutput begun)
    {
        var body = _idle ?? new();
        _idle = null;
        var (writing, reader) = (body.WriteAsync(begun), body._pipe.Reader);
        if (!writing.IsCompletedSuccessfully || !reader.TryRead(out var read))
        {
            return (null, new Reader(reader, body._cancellation, body.CompleteAsync(writing)));
        }

        var whole = ArrayOutput.Borrow();
        read.Buffer.CopyTo(whole.GetSpan((int)read.Buffer.Length));
        whole.Advance((int)read.Buffer.Length);
        reader.AdvanceTo(read.Buffer.End);
        _idle = body;
        return (whole, null);
    }

    private async Task WriteAsync(ArrayOutput begun)
    {
        var rest = new Stack<JsonRest>();
        await FlushAsync(begun, rest);
        while (rest.TryPop(out var part))
        {
            if (part is JsonRest.Value(var value, var contract))
            {
                await JsonSerializer.SerializeAsync(_writer, value, contract, _cancellation.Token);
                continue;
            }

            var output = ArrayOutput.Borrow();
            ((JsonRest.Entries)part).Write(output);
            await FlushAsync(output, rest);
        }
    }

    // What has paused within a part comes before all that was left after that part.
    private ValueTask<FlushResult> FlushAsync(ArrayOutput output, Stack<JsonRest> rest)
    {
        for (var index = (output.Rest?.Count ?? 0) - 1; index >= 0; index--)
        {
            rest.Push(output.Rest![index]);
        }

        var length = output.ItemLength;
        if (length > 0)
        {
            output.Item.CopyTo(_writer.GetSpan(length));
            _writer.Advance(length);
        }

        output.Return();
        return length > 0 ? _writer.FlushAsync() : default;
    }

    private async Task CompleteAsync(Task writing)
    {
        try
        {
            await writing;
            await _pipe.Writer.CompleteAsync();
        }
        catch (Exception exception)
        {
            await _pipe.Writer.CompleteAsync(exception);
        }
    }

    private sealed class Reader(PipeReader pipe, CancellationTokenSource stop, Task serialising) : ReadOnlyStream
    {
        private SequencePosition? _taken;

        public override async ValueTask<int> ReadAsync(
            Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            // Only now, since this lets the writer go on, and the last bytes must not wait for it.
            if (_taken is { } position)
            {
                _taken = null;
                pipe.AdvanceTo(position);
            }

            var bytes = (await pipe.ReadAsync(cancellationToken)).Buffer;
            bytes = bytes.Slice(0, Math.Min(bytes.Length, buffer.Length));
            bytes.CopyTo(buffer.Span);
            _taken = bytes.End;
            return (int)bytes.Length;
        }

        public override async ValueTask DisposeAsync()
        {
            stop.Cancel();
            await pipe.CompleteAsync();
            await serialising;
            await base.DisposeAsync();
        }
    }

    /// <summary>
    /// Stops the serialiser at its next write, never at a flush: stopped there, it returns without disposing the
    /// enumerator of a sequence nested in the value.
    /// </summary>
    private sealed class Writer(PipeWriter pipe, CancellationToken stop) : PipeWriter
    {
        private bool _isUnread;

        // The pipe stops counting once its reader has gone, and the serialiser would then never flush and find out.
        private long _unflushed;

        public override bool CanGetUnflushedBytes => true;

        public override long UnflushedBytes => _unflushed;

        public override Memory<byte> GetMemory(int sizeHint = 0) =>
            _isUnread ? throw new OperationCanceledException(stop) : pipe.GetMemory(sizeHint);

        public override Span<byte> GetSpan(int sizeHint = 0) => GetMemory(sizeHint).Span;

        public override void Advance(int bytes)
        {
            _unflushed += bytes;
            pipe.Advance(bytes);
        }

        public override async ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default)
        {
            _unflushed = 0;
            try
            {
                _isUnread = (await pipe.FlushAsync(stop)).IsCompleted;
            }
            catch (OperationCanceledException)
            {
                _isUnread = true;
            }

            return default;
        }

        public override void CancelPendingFlush() => pipe.CancelPendingFlush();

        public override void Complete(Exception? exception = null) => pipe.Complete(exception);
    }
}
