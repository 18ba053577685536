using System.Buffers;
using System.Net.WebSockets;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Interpreter;

/// <summary>
/// One WebSocket under the stream laws. One flow receives and one runs the handler's function and sends; the
/// request's own flow waits for the first reason to end, and closes.
/// </summary>
internal sealed class SocketSession(HttpContext http, Exchange exchange, Event e, SocketOptions options)
{
    private const int FrameSize = 16 * 1024;
    private const int FrameHeader = 2;

    /// <summary>How long the handling of the last messages may delay the answer to a client's close frame.</summary>
    private static readonly TimeSpan CloseTimeout = TimeSpan.FromSeconds(5);

    private readonly Connection _connection = new(http);
    private readonly IncomingMessages _incoming = new(e, Handshake.Subprotocol(http, options));
    private readonly TaskCompletionSource<WebSocket> _socket = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _stopping = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<Ending> _ending = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _sentWithoutWaiting;

    public static Task<Outcome> RunAsync(HttpContext http, Exchange exchange, Event e, Result.WebSocket result) =>
        new SocketSession(http, exchange, e, result.Options).RunAsync(result);

    private async Task<Outcome> RunAsync(Result.WebSocket result)
    {
        using var gone = http.RequestAborted.Register(() => End(new(OutcomeKind.ClientGone)));
        using var stopping = exchange.Host.Stopping.Register(() =>
        {
            End(new(OutcomeKind.Stopped, new(1001, "The server is shutting down.")));
            _stopping.SetResult();
        });

        using var cutoff = Cutoff.OfResponse(result, exchange);
        await (cutoff?.Ready ?? Task.CompletedTask);
        using var ended = cutoff?.Token.Register(() => End(cutoff.Failure is { } failure
            ? new(OutcomeKind.SourceFailed, WebSocketClose.For(failure), failure)
            : new(OutcomeKind.Stopped, new(1001, "Connect again."))));

        // The function runs up to its first wait before the upgrade, so a client that is connected is also subscribed.
        var sending = SendAsync(result, exchange.Cancellation.Token);
        await WithinAsync(_started.Task, Pump.FirstReadGrace);
        try
        {
            ResponseHead.WriteAdditions(http, exchange, result);
            using var socket = await http.WebSockets.AcceptWebSocketAsync(new WebSocketAcceptContext
            {
                SubProtocol = _incoming.Subprotocol,
                KeepAliveInterval = options.PingInterval,
                KeepAliveTimeout = options.PingTimeout,
            });
            _socket.SetResult(socket);
            var receiving = ReceiveAsync(socket, sending);
            var ending = await _ending.Task;
            exchange.Cancellation.CancelInBackground();
            var kind = await CloseAsync(socket, ending, receiving);
            return new(kind, http.Response.StatusCode, ending.Failure) { IsReported = true, IsSocket = true };
        }
        finally
        {
            _socket.TrySetCanceled();
            exchange.Cancellation.CancelInBackground();
            exchange.Cleanup.HoldFor(sending);
        }
    }

    private async Task SendAsync(Result.WebSocket result, CancellationToken token)
    {
        // Off the request's stack, as for any other source.
        await Task.Yield();

        IAsyncEnumerator<WebSocketMessage>? outgoing = null;
        try
        {
            outgoing = result.Converse(_incoming).GetAsyncEnumerator(token);
            var next = outgoing.MoveNextAsync();
            _started.TrySetResult();
            while (await next && await TrySendAsync(outgoing.Current))
            {
                // Sends on a reset HTTP/2 stream all succeed at once, and the reset may be queued behind this thread.
                if (_sentWithoutWaiting >= BatchBuffer.BatchSize)
                {
                    _sentWithoutWaiting = 0;
                    await Task.Yield();
                }

                next = outgoing.MoveNextAsync();
            }
        }
        catch (Exception exception)
        {
            Fail(exception, token);
        }

        try
        {
            _started.TrySetResult();
            exchange.Cancellation.Cancel();
            await (outgoing?.DisposeAsync() ?? default);
        }
        catch (Exception exception) when (!exception.IsCancellation())
        {
            Fail(exception, token);
        }
        catch (Exception)
        {
            // We have just cancelled it, so this is no failure.
        }

        // A function that has ended because the client closed is no reason to answer with another code.
        End(new(OutcomeKind.Completed, _incoming.Close.Code == 1006 ? new(1000, "") : _incoming.Close));
    }

    private async ValueTask<bool> TrySendAsync(WebSocketMessage message)
    {
        var socket = await _socket.Task;
        if (_connection.IsClosed)
        {
            End(new(OutcomeKind.ClientGone));
        }
        else if (message.Type == WebSocketMessageType.Close)
        {
            End(new(OutcomeKind.Completed, new(message.CloseCode, message.Text)));
        }

        try
        {
            // In frames, so that the write timeout measures progress and not the message's size.
            for (var rest = message.Bytes; !_ending.Task.IsCompleted;)
            {
                var frame = rest[..Math.Min(rest.Length, FrameSize)];
                rest = rest[frame.Length..];
                var send = socket.SendAsync(frame, message.Type, endOfMessage: rest.IsEmpty, CancellationToken.None);
                var limit = exchange.Options.WriteTimeout;
                _sentWithoutWaiting = send.IsCompleted ? _sentWithoutWaiting + frame.Length + FrameHeader : 0;
                await (send.IsCompleted ? send : new(send.AsTask().WaitAsync(limit, exchange.Host.Time)));
                if (rest.IsEmpty)
                {
                    return true;
                }
            }
        }
        catch (Exception exception)
        {
            End(new(exception is TimeoutException ? OutcomeKind.TimedOut : OutcomeKind.ClientGone));
        }

        return false;
    }

    private async Task ReceiveAsync(WebSocket socket, Task sending)
    {
        try
        {
            while (await ReceiveMessageAsync(socket) is { } message)
            {
                await _incoming.AddAsync(message);
            }

            // What the client sent before it closed is still handled, and may still be answered.
            var close = new WebSocketClose((int)socket.CloseStatus!, socket.CloseStatusDescription ?? "");
            _incoming.Close = _ending.Task.IsCompleted ? _incoming.Close : close;
            _incoming.Complete();
            await WithinAsync(Task.WhenAny(_incoming.Handled, _ending.Task), CloseTimeout);
            await WithinAsync(Task.WhenAny(sending, _ending.Task), Pump.Grace);
            End(new(OutcomeKind.Completed, close));
        }
        catch (Exception)
        {
            // A dropped connection, a broken frame and an unanswered ping all fail the read.
            End(new(OutcomeKind.ClientGone));
        }
    }

    /// <summary>The next whole message, or null at the client's close frame.</summary>
    private async ValueTask<WebSocketMessage?> ReceiveMessageAsync(WebSocket socket)
    {
        // A read of nothing first, so that an idle socket holds no buffer.
        var read = await socket.ReceiveAsync(Memory<byte>.Empty, CancellationToken.None);
        var bytes = new ArrayBufferWriter<byte>();
        while (!read.EndOfMessage)
        {
            read = await socket.ReceiveAsync(bytes.GetMemory(), CancellationToken.None);
            bytes.Advance(read.Count);
            if (bytes.WrittenCount > options.MaxMessageBytes)
            {
                var tooLarge = new WebSocketClose(1009, $"The limit is {options.MaxMessageBytes} bytes a message.");
                End(new(OutcomeKind.Completed, tooLarge));
                bytes.ResetWrittenCount();
            }
        }

        return read.MessageType == WebSocketMessageType.Close ? null : new(read.MessageType, bytes.WrittenMemory);
    }

    private async Task<OutcomeKind> CloseAsync(WebSocket socket, Ending ending, Task receiving)
    {
        var closing = ending.Close is var (code, reason) ? SendCloseAsync(socket, code, reason) : null;
        var isSent = closing is not null && await WaitOnClientAsync(closing);

        // A client that never answers is not aborted, since that could discard what it has yet to read.
        if (isSent && (await WaitOnClientAsync(receiving) || !_stopping.Task.IsCompleted))
        {
            return ending.Kind;
        }

        var isStalled = closing is { IsCompleted: false } && !_stopping.Task.IsCompleted;
        http.Abort();
        return ending.Kind != OutcomeKind.Completed || isSent ? ending.Kind
            : isStalled ? OutcomeKind.TimedOut
            : OutcomeKind.ClientGone;
    }

    private async Task<bool> WaitOnClientAsync(Task task)
    {
        await WithinAsync(Task.WhenAny(task, _stopping.Task), exchange.Options.WriteTimeout);
        return await WithinAsync(task, _stopping.Task.IsCompleted ? Pump.Grace : TimeSpan.Zero);
    }

    // 1005 stands for a close frame with no code, and is answered in kind.
    private static async Task SendCloseAsync(WebSocket socket, int code, string reason) =>
        await socket.CloseOutputAsync(
            (WebSocketCloseStatus)code,
            code == 1005 ? null : WebSocketMessage.Close(1000, reason).Text,
            CancellationToken.None);

    private void Fail(Exception exception, CancellationToken token)
    {
        if (exception.IsCancellation() && (token.IsCancellationRequested || _ending.Task.IsCompleted))
        {
            End(new(OutcomeKind.ClientGone));
            return;
        }

        exchange.Failures.Add(exception);
        End(new(OutcomeKind.SourceFailed, WebSocketClose.For(exception), exception));
    }

    private void End(Ending ending)
    {
        lock (_ending)
        {
            if (!_ending.Task.IsCompleted)
            {
                _incoming.Close = _incoming.Close.Code == 1006 ? ending.Close ?? _incoming.Close : _incoming.Close;
                _ending.SetResult(ending);
                _incoming.Cancel();
            }
        }
    }

    private Task<bool> WithinAsync(Task task, TimeSpan limit) => task.SucceedsWithinAsync(limit, exchange.Host.Time);

    /// <summary>Why the socket ends, and the close frame to send, if one can be.</summary>
    private sealed record Ending(OutcomeKind Kind, WebSocketClose? Close = null, Exception? Failure = null);
}
