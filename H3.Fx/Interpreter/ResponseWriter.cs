using System.Buffers;
using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Interpreter;

/// <summary>Writes to a response, with what is known of how Kestrel behaves.</summary>
internal static class ResponseWriter
{
    private const int LargeBatch = 16 * 1024;

    /// <summary>
    /// Sends bytes, and the head if that has not gone, in the one call that Kestrel is quickest at. Gives
    /// <see cref="OutcomeKind.Completed"/> once the server has taken them.
    /// </summary>
    /// <param name="http">The response.</param>
    /// <param name="exchange">The request, for its timeout and clock.</param>
    /// <param name="bytes">They must stay as they are until this has completed, but no longer.</param>
    /// <param name="shutdown">After this, the write gets only a moment more.</param>
    /// <param name="writer">The server's own writer, for a stream that has begun.</param>
    public static ValueTask<OutcomeKind> WriteAsync(
        HttpContext http, Exchange exchange, ReadOnlyMemory<byte> bytes, CancellationToken shutdown,
        PipeWriter? writer = null)
    {
        ValueTask<FlushResult> write;
        try
        {
            write = bytes.IsEmpty ? FlushNothingAsync(BodyOf(http))
                : writer is null ? WriteTo(BodyOf(http), bytes)
                : bytes.Length >= LargeBatch ? WriteInOneBlock(writer, bytes.Span)
                : writer.WriteAsync(bytes, CancellationToken.None);
        }
        catch (Exception exception)
        {
            write = ValueTask.FromException<FlushResult>(exception);
        }

        if (write.IsCompletedSuccessfully)
        {
            return new(IsTaken(write.Result) ? OutcomeKind.Completed : OutcomeKind.ClientGone);
        }

        return WaitAsync(write, http, exchange, shutdown);
    }

    /// <summary>
    /// Whether nothing has wrapped a body. Servers offer a response's head and its body as one object.
    /// </summary>
    public static bool IsUnwrapped(IHttpResponseBodyFeature? body) =>
        CapturedResponse.Behind(body) is IHttpResponseFeature and not CapturedResponse;

    private static ValueTask<FlushResult> WriteTo(IHttpResponseBodyFeature body, ReadOnlyMemory<byte> bytes) =>
        IsUnwrapped(body) ? body.Writer.WriteAsync(bytes, CancellationToken.None) : WriteCopyAsync(body.Writer, bytes);

    // A wrapper may hold on to the bytes of a write that we have given up, when their memory serves another client.
    private static async ValueTask<FlushResult> WriteCopyAsync(PipeWriter writer, ReadOnlyMemory<byte> bytes)
    {
        var copy = ArrayPool<byte>.Shared.Rent(bytes.Length);
        bytes.CopyTo(copy);
        var flushed = await writer.WriteAsync(copy.AsMemory(0, bytes.Length), CancellationToken.None);
        ArrayPool<byte>.Shared.Return(copy);
        return flushed;
    }

    private static IHttpResponseBodyFeature BodyOf(HttpContext http) =>
        (IHttpResponseBodyFeature)http.Features[typeof(IHttpResponseBodyFeature)]!;

    // WriteAsync would spread it over blocks of 4 KiB, each rented, pinned and sent as a piece of its own.
    private static ValueTask<FlushResult> WriteInOneBlock(PipeWriter writer, ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            // Kestrel's chunked writer may give less than it is asked for.
            var block = writer.GetSpan(bytes.Length);
            var count = Math.Min(block.Length, bytes.Length);
            bytes[..count].CopyTo(block);
            writer.Advance(count);
            bytes = bytes[count..];
        }

        return writer.FlushAsync(CancellationToken.None);
    }

    // After a disconnect Kestrel reports IsCompleted instead of throwing, sometimes before RequestAborted fires.
    private static bool IsTaken(FlushResult flushed) => flushed is { IsCompleted: false, IsCanceled: false };

    private static async ValueTask<OutcomeKind> WaitAsync(
        ValueTask<FlushResult> write, HttpContext http, Exchange exchange, CancellationToken shutdown)
    {
        var time = exchange.Host.Time;
        using var giveUp = shutdown.CanBeCanceled ? new CancellationTokenSource(Timeout.InfiniteTimeSpan, time) : null;
        using var onGone = giveUp is null ? default : http.RequestAborted.Register(giveUp.Cancel);
        using var onShutdown = shutdown.Register(() => giveUp!.CancelAfter(Pump.Grace));
        try
        {
            // The timeout is ours: MinResponseDataRate lets a stalled client stay for many minutes.
            var flushed = await write.AsTask()
                .WaitAsync(exchange.Options.WriteTimeout, time, giveUp?.Token ?? http.RequestAborted);
            return IsTaken(flushed) ? OutcomeKind.Completed : OutcomeKind.ClientGone;
        }
        catch (TimeoutException)
        {
            return OutcomeKind.TimedOut;
        }
        catch (Exception exception)
        {
            // A failed connection is the client's leaving by another name.
            _ = exception is IOException or OperationCanceledException ? null : exchange.Failures.Add(exception);
            return OutcomeKind.ClientGone;
        }
    }

    // Through the stream, because the writer that response compression installs skips a flush of nothing.
    private static async ValueTask<FlushResult> FlushNothingAsync(IHttpResponseBodyFeature body)
    {
        await body.Stream.FlushAsync();
        return default;
    }
}
