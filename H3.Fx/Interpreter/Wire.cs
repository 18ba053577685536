using System.IO.Pipelines;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Interpreter;

/// <summary>Flushing and breaking a response, with what is known of how Kestrel behaves.</summary>
internal static class Wire
{
    /// <summary>Sends a whole small body with its head, in the one call that Kestrel is quickest at.</summary>
    public static ValueTask<OutcomeKind> WriteAsync(HttpContext http, Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var response = (IHttpResponseBodyFeature)http.Features[typeof(IHttpResponseBodyFeature)]!;
        return Settle(response.Writer.WriteAsync(body), http, exchange, default);
    }

    /// <summary>
    /// Gives <see cref="OutcomeKind.Completed"/> once the server has taken the bytes. With any other answer, the
    /// response has been aborted.
    /// </summary>
    public static ValueTask<OutcomeKind> FlushAsync(
        HttpContext http, Exchange exchange, bool hasBytes, CancellationToken giveUp) =>
        Settle(StartFlushAsync(http, hasBytes), http, exchange, giveUp);

    private static ValueTask<OutcomeKind> Settle(
        ValueTask<FlushResult> flush, HttpContext http, Exchange exchange, CancellationToken giveUp)
    {
        if (flush.IsCompletedSuccessfully)
        {
            var flushed = flush.Result;
            if (IsTaken(flushed))
            {
                return new(OutcomeKind.Completed);
            }

            flush = new(flushed);
        }

        return WaitAsync(flush, http, exchange, giveUp);
    }

    // After a disconnect Kestrel reports IsCompleted instead of throwing, sometimes before RequestAborted fires.
    private static bool IsTaken(FlushResult flushed) => flushed is { IsCompleted: false, IsCanceled: false };

    private static async ValueTask<OutcomeKind> WaitAsync(
        ValueTask<FlushResult> flush, HttpContext http, Exchange exchange, CancellationToken giveUp)
    {
        var outcome = OutcomeKind.ClientGone;
        try
        {
            // The timeout is ours: MinResponseDataRate lets a stalled client stay for many minutes.
            if (IsTaken(await flush.AsTask().WaitAsync(exchange.Options.WriteTimeout, exchange.Host.Time, giveUp)))
            {
                return OutcomeKind.Completed;
            }
        }
        catch (TimeoutException)
        {
            outcome = OutcomeKind.TimedOut;
        }
        catch (Exception exception) when (exception is not (IOException or OperationCanceledException))
        {
            exchange.Fail(exception);
        }
        catch (Exception)
        {
            // The connection has failed, which is the client's leaving by another name.
        }

        http.Abort();
        return outcome;
    }

    /// <summary>
    /// Ends a started response so that no client can take it for whole. Throwing makes Kestrel send what was flushed
    /// and then omit the last chunk or reset the stream, whereas Abort discards flushed bytes. The server logs what
    /// is thrown, so that is the one log entry for the cause.
    /// </summary>
    public static Exception Break(HttpContext http, Exception cause)
    {
        // Here the end of the connection is the end of the body, so only a reset can show a failure.
        if (HttpProtocol.IsHttp10(http.Request.Protocol) && http.Response.ContentLength is null)
        {
            http.Abort();
        }

        return new BrokenResponseException(cause);
    }

    /// <summary>
    /// At shutdown Kestrel waits for a finished HTTP/1.x response to leave its buffers, which a stalled client
    /// never lets happen.
    /// </summary>
    public static void DropConnectionAfter(TimeSpan delay, HttpContext http, TimeProvider time)
    {
        var isShared = !HttpProtocol.IsHttp11(http.Request.Protocol) && !HttpProtocol.IsHttp10(http.Request.Protocol);
        if (!isShared && http.Features.Get<IConnectionLifetimeFeature>() is { } connection)
        {
            _ = DropAsync();

            async Task DropAsync()
            {
                await Task.Delay(delay, time);
                connection.Abort();
            }
        }
    }

    private static async ValueTask<FlushResult> StartFlushAsync(HttpContext http, bool hasBytes)
    {
        if (hasBytes)
        {
            return await http.Response.BodyWriter.FlushAsync();
        }

        // Through the stream, because the writer that response compression installs skips a flush of nothing.
        await http.Response.Body.FlushAsync();
        return default;
    }
}

/// <summary>
/// Not an IOException or a cancellation, which the server would log only at Debug level after an abort.
/// </summary>
internal sealed class BrokenResponseException(Exception cause)
    : Exception("The response failed after it had started, and was broken off so that the client can tell.", cause);
