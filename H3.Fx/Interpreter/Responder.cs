using System.Text;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Interpreter;

/// <summary>Performs a <see cref="Result"/>: one method for each way that a body can be sent.</summary>
internal readonly struct Responder(HttpContext http, Exchange exchange)
{
    /// <summary>Anything larger is streamed, so that a slow client does not hold a whole copy of it.</summary>
    private const int MaxSingleWrite = ArrayOutput.MaxScratch;

    private bool IsHead => exchange.Method == "HEAD";

    /// <summary>
    /// Sends a result, or, if that fails before the response has started, the error that says why. It leaves the
    /// result's context current, so call it from an async method.
    /// </summary>
    public ValueTask<Outcome> RespondAsync(Result result)
    {
        // The small-response path avoids async methods throughout: together they cost a tenth of such a request.
        try
        {
            result.Origin.Enter(exchange);
            var sending = SendAsync(result);
            if (!sending.IsCompletedSuccessfully)
            {
                return FinishAsync(sending, result);
            }

            var outcome = sending.Result;
            return outcome.Exception is null ? new(outcome) : FinishAsync(new(outcome), result);
        }
        catch (Exception exception)
        {
            return FinishAsync(ValueTask.FromException<Outcome>(exception), result);
        }
    }

    private async ValueTask<Outcome> FinishAsync(ValueTask<Outcome> sending, Result result)
    {
        Outcome outcome;
        try
        {
            outcome = await sending;
        }
        catch (Exception exception)
        {
            outcome = new(OutcomeKind.SourceFailed, result.Status, exception);
        }

        return outcome is { Exception: { } failure, IsReported: false }
            ? await FailAsync(outcome, exchange.Failures.Add(failure), result)
            : outcome;
    }

    private async Task<Outcome> FailAsync(Outcome outcome, Result.Error error, Result result)
    {
        if (outcome.IsBroken || http.Response.HasStarted)
        {
            return outcome with { IsBroken = true };
        }

        if (exchange.IsCleaningUp)
        {
            Connection.CloseAfterResponse(http);
        }

        // If it was an error that could not be sent, its shape may be at fault, and the last resort has none.
        var answer = error.InPlaceOf(result);
        var sent = result is Result.Error
            ? await SendAsync(Errors.Shape((Result.Error)answer with { Data = null }, null))
            : await RespondAsync(answer);
        return sent.IsUnhandled
            ? sent with { Kind = outcome.Kind }
            : outcome with { Status = sent.Status, IsBroken = sent.IsBroken, IsLost = sent.IsLost };
    }

    private static void CheckDeclaredLength(Result result, long length)
    {
        if (result.Headers.ContentLength is { } declared && declared != length)
        {
            throw new InvalidOperationException($"The body has {length} bytes, but Content-Length says {declared}.");
        }
    }

    // The two commonest cases stand apart, since merely entering the large switch clears a large stack frame.
    private ValueTask<Outcome> SendAsync(Result result) => result switch
    {
        { ForbidsBody: true } or { NeedsDelivery: true } => SendOtherAsync(result),
        Result.Content { Text: { } text } => SendTextAsync(result, text),
        Result.Json json when !IsHead => SendJsonAsync(json),
        _ => SendOtherAsync(result),
    };

    private ValueTask<Outcome> SendOtherAsync(Result result) => result switch
    {
        Result.Pass => SendAsync(Errors.NotFound(result, exchange)),
        { IsDeferred: true } or { NeedsDelivery: true } => ResolveAsync(result),
        Result.Native native => new NativeResponse(http, EventOf(result), native).RunAsync(),
        Result.WebSocket socket => UpgradeAsync(socket),
        { ForbidsBody: true } => SendHead(result, null),
        Result.Content content => SendBytesAsync(result, content.Bytes),
        Result.Redirect redirect => SendTextAsync(result, Bodies.RedirectPage(redirect.Location)),
        Result.Error { Exception: not null } when http.RequestAborted.IsCancellationRequested => Abandon(),
        Result.Error error when IsForTheHost(error) => LeaveToHost(error),
        Result.Error error => SendAsync(Errors.Shape(error, exchange, http)),
        _ when IsHead => SendHead(result, result is Result.EventStream ? null : result.Headers.ContentLength),
        Result.NoContent => SendBytesAsync(result, default),
        _ => StreamSender.SendAsync(http, exchange, result, Bodies.Of(result)!),
    };

    private Event EventOf(Result result) => result.Origin.Within(exchange).Event ?? new(exchange);

    // It has come by no handler, as when native code or an error's shape gives it.
    private async ValueTask<Outcome> ResolveAsync(Result value)
    {
        var result = await Delivery.PerformAsync(value, EventOf(value));
        var outcome = await CapturedCallSender.SendAsync(http, exchange, result);
        return outcome with { IsReported = true };
    }

    private ValueTask<Outcome> SendHead(Result result, long? length)
    {
        ResponseHead.Write(http, exchange, result, length);
        return new(new Outcome(OutcomeKind.Completed, result.Status));
    }

    private bool IsForTheHost(Result.Error error) => exchange.Host.HandlesExceptions && exchange.Route.Errors is null
        && error is { Status: 500, Exception: not (null or HttpException or BadHttpRequestException) };

    // Its exception handler clears the response, so what our middleware put on the error is added as that starts.
    private ValueTask<Outcome> LeaveToHost(Result.Error error)
    {
        var (request, head) = (exchange, Result.NoContent().InPlaceOf(error));
        var (server, isHttps) = (CapturedResponse.ServerHead(http), http.Request.IsHttps);
        server.OnStarting(_ => WriteAsync(), server);
        return new(new Outcome(OutcomeKind.Completed, 500, error.Exception) { IsUnhandled = true, IsReported = true });

        Task WriteAsync()
        {
            ResponseHead.WriteAdditions(server.Headers, request, head, isHttps);
            return Task.CompletedTask;
        }
    }

    private ValueTask<Outcome> Abandon()
    {
        var hasTimedOut = CapturedCall.HasTimedOut(http);
        http.Response.StatusCode = hasTimedOut ? 504 : StatusCodes.Status499ClientClosedRequest;
        var kind = hasTimedOut ? OutcomeKind.TimedOut : OutcomeKind.ClientGone;
        return new(new Outcome(kind, http.Response.StatusCode) { IsBroken = hasTimedOut });
    }

    private ValueTask<Outcome> SendTextAsync(Result result, string text)
    {
        if (IsHead || (text.Length > MaxSingleWrite / 3 && Encoding.UTF8.GetByteCount(text) > MaxSingleWrite))
        {
            return SendInPiecesAsync(result, Encoding.UTF8.GetByteCount(text));
        }

        var scratch = ArrayOutput.Borrow();
        scratch.Write(text);
        return SendScratchAsync(result, scratch);
    }

    private ValueTask<Outcome> SendBytesAsync(Result result, ReadOnlyMemory<byte> bytes) =>
        IsHead || bytes.Length > MaxSingleWrite
            ? SendInPiecesAsync(result, bytes.Length)
            : SendWholeAsync(result, bytes);

    private ValueTask<Outcome> SendJsonAsync(Result.Json json)
    {
        var begun = JsonSource.Begin(json, exchange.Host.Json);
        return begun.Rest is null ? SendScratchAsync(json, begun) : SendPausedAsync(json, begun);
    }

    private ValueTask<Outcome> SendPausedAsync(Result.Json json, ArrayOutput begun)
    {
        var (whole, source) = JsonSource.Continue(begun, exchange);
        return whole is null ? StreamSender.SendAsync(http, exchange, json, source!) : SendScratchAsync(json, whole);
    }

    // A write that is pending, or was given up, may not have copied its bytes, so then they are left to the collector.
    private ValueTask<Outcome> SendScratchAsync(Result result, ArrayOutput scratch)
    {
        var sending = SendWholeAsync(result, scratch.Bytes);
        if (!sending.IsCompletedSuccessfully)
        {
            return sending;
        }

        var outcome = sending.Result;
        if (!outcome.IsLost)
        {
            scratch.Return();
        }

        return new(outcome);
    }

    private ValueTask<Outcome> SendWholeAsync(Result result, ReadOnlyMemory<byte> bytes)
    {
        CheckDeclaredLength(result, bytes.Length);
        ResponseHead.Write(http, exchange, result, bytes.Length);
        var writing = ResponseWriter.WriteAsync(http, exchange, bytes, CancellationToken.None);
        return writing.IsCompletedSuccessfully ? new(Written(writing.Result, result)) : WaitAsync(writing, result);

        static Outcome Written(OutcomeKind kind, Result result) => kind == OutcomeKind.Completed
            ? new(kind, result.Status)
            : new(kind, result.Status) { IsBroken = true, IsLost = true };

        static async ValueTask<Outcome> WaitAsync(ValueTask<OutcomeKind> writing, Result result) =>
            Written(await writing, result);
    }

    private ValueTask<Outcome> SendInPiecesAsync(Result result, long length)
    {
        if (IsHead)
        {
            return SendHead(result, result.Headers.ContentLength ?? length);
        }

        CheckDeclaredLength(result, length);
        return StreamSender.SendAsync(http, exchange, result.WithLength(length), Bodies.Of(result)!);
    }

    private async ValueTask<Outcome> UpgradeAsync(Result.WebSocket socket)
    {
        if (await Handshake.RefusalAsync(http, socket.Options) is { } refusal)
        {
            return await SendAsync(refusal.InPlaceOf(socket));
        }

        exchange.Host.Metrics.OpenStreams.Add(1);
        try
        {
            return await SocketSession.RunAsync(http, exchange, EventOf(socket), socket);
        }
        finally
        {
            exchange.Host.Metrics.OpenStreams.Add(-1);
        }
    }
}
