using System.Buffers;
using System.Diagnostics;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx.Interpreter;

/// <summary>Performs a <see cref="Result"/>: one method for each way that a body can be sent.</summary>
internal readonly struct Responder(HttpContext http, Exchange exchange)
{
    /// <summary>Anything larger is streamed, so that a slow client does not hold a whole copy of it.</summary>
    private const int MaxSingleWrite = 64 * 1024;

    private bool IsHead => exchange.Method == "HEAD";

    /// <summary>Sends a result, or, if that fails before the response has started, the error that says why.</summary>
    public ValueTask<Outcome> RespondAsync(Result result)
    {
        // The small-response path avoids async methods throughout: together they cost a tenth of such a request.
        try
        {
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

        if (outcome is not { Exception: { } failure, IsReported: false })
        {
            return outcome;
        }

        var error = exchange.Fail(failure);
        var isLastResort = result is Result.Error { Exception: not null, Data: null, Headers.ContentLength: null };
        return http.Response.HasStarted || isLastResort
            ? outcome with { IsBroken = true }
            : outcome with { Status = (await RespondAsync(error.Replacing(result))).Status };
    }

    private static IEnumerable<string> Slices(string text)
    {
        const int Length = 16 * 1024;
        for (var start = 0; start < text.Length; start += Length)
        {
            yield return text.Substring(start, Math.Min(Length, text.Length - start));
        }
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
        _ when ResponseHead.ForbidsBody(result.Status) => SendOtherAsync(result),
        Result.Content { Text: { } text } => SendTextAsync(result, text),
        Result.Json json when !IsHead => SendJsonAsync(json),
        _ => SendOtherAsync(result),
    };

    private ValueTask<Outcome> SendOtherAsync(Result result) => result switch
    {
        Result.Pass =>
            SendAsync(Result.Error(404, $"There is no route for {exchange.Method} {exchange.Path}.").Replacing(result)),
        Result.Native native => NativeResponse.SendAsync(http, native.Event ?? new(exchange), native),
        Result.WebSocket socket => UpgradeAsync(socket),
        _ when ResponseHead.ForbidsBody(result.Status) => SendHead(result, null),
        Result.Content content => SendBytesAsync(result, content.Bytes),
        Result.Redirect redirect => SendTextAsync(result, Bodies.Redirect(redirect.Location)),
        Result.Error { Exception: not null } when http.RequestAborted.IsCancellationRequested => Abandon(),
        Result.Error error => SendBytesAsync(result, Bodies.Problem(error, exchange.Host)),
        _ when IsHead => SendHead(result, result.Headers.ContentLength),
        Result.NoContent => SendBytesAsync(result, default),
        Result.Stream stream => StreamAsync(result, stream.Source),
        Result.Iterable { Shortcut: { } file } => SendFileAsync(result, file),
        Result.Iterable iterable => StreamAsync(result, iterable.Items),
        Result.EventStream events => StreamAsync(result.WithoutHeader(HeaderNames.ContentLength), events.Items),
        _ => throw new UnreachableException(),
    };

    private ValueTask<Outcome> SendHead(Result result, long? length)
    {
        ResponseHead.Write(http, result, length);
        return new(new Outcome(OutcomeKind.Completed, result.Status));
    }

    private ValueTask<Outcome> Abandon()
    {
        http.Response.StatusCode = StatusCodes.Status499ClientClosedRequest;
        return new(new Outcome(OutcomeKind.ClientGone, http.Response.StatusCode));
    }

    private ValueTask<Outcome> SendTextAsync(Result result, string text)
    {
        var length = Encoding.UTF8.GetByteCount(text);
        if (IsHead || length > MaxSingleWrite)
        {
            return SendInPiecesAsync(result, length, Result.Iterable(Slices(text)));
        }

        var scratch = ArrayPool<byte>.Shared.Rent(length);
        Encoding.UTF8.GetBytes(text, scratch);
        return SendScratchAsync(result, scratch, length);
    }

    private ValueTask<Outcome> SendBytesAsync(Result result, ReadOnlyMemory<byte> bytes) =>
        IsHead || bytes.Length > MaxSingleWrite
            ? SendInPiecesAsync(result, bytes.Length, Result.Iterable([bytes]))
            : SendWholeAsync(result, bytes);

    private ValueTask<Outcome> SendJsonAsync(Result.Json json)
    {
        if (FlatJsonBody.TryWrite(json, exchange.Host.Json, out var flat))
        {
            return flat.Length > MaxSingleWrite ? SendBytesAsync(json, flat) : SendCopyAsync(json, new(flat));
        }

        var body = JsonBody.Start(json, exchange.Host.Json);
        if (!body.TryGetWhole(out var bytes))
        {
            return StreamAsync(json, body.ToSource(exchange));
        }

        using (body)
        {
            return SendCopyAsync(json, bytes);
        }
    }

    private ValueTask<Outcome> SendFileAsync(Result result, SmallFile file)
    {
        var scratch = ArrayPool<byte>.Shared.Rent(file.Length + 1);
        file.ReadInto(scratch);
        return SendScratchAsync(result, scratch, file.Length);
    }

    private ValueTask<Outcome> SendCopyAsync(Result result, ReadOnlySequence<byte> bytes)
    {
        var scratch = ArrayPool<byte>.Shared.Rent((int)bytes.Length);
        bytes.CopyTo(scratch);
        return SendScratchAsync(result, scratch, (int)bytes.Length);
    }

    // A write that is still pending may not have copied its bytes yet, so then the array is left to the collector.
    private ValueTask<Outcome> SendScratchAsync(Result result, byte[] scratch, int length)
    {
        var sending = SendWholeAsync(result, scratch.AsMemory(0, length));
        if (sending.IsCompleted)
        {
            ArrayPool<byte>.Shared.Return(scratch);
        }

        return sending;
    }

    private ValueTask<Outcome> SendWholeAsync(Result result, ReadOnlyMemory<byte> bytes)
    {
        CheckDeclaredLength(result, bytes.Length);
        ResponseHead.Write(http, result, bytes.Length);
        var writing = Wire.WriteAsync(http, exchange, bytes);
        return writing.IsCompletedSuccessfully
            ? new(new Outcome(writing.Result, result.Status))
            : WaitAsync(writing, result);

        static async ValueTask<Outcome> WaitAsync(ValueTask<OutcomeKind> writing, Result result) =>
            new(await writing, result.Status);
    }

    private ValueTask<Outcome> SendInPiecesAsync(Result result, long length, Result pieces)
    {
        if (IsHead)
        {
            return SendHead(result, result.Headers.ContentLength ?? length);
        }

        CheckDeclaredLength(result, length);
        return StreamAsync(result.WithLength(length), ((Result.Iterable)pieces).Items);
    }

    private async ValueTask<Outcome> UpgradeAsync(Result.WebSocket socket)
    {
        if (await Handshake.RefusalAsync(http, socket.Options) is { } refusal)
        {
            return await SendAsync(refusal.Replacing(socket));
        }

        using var open = new OpenStream(exchange.Host.Metrics);
        return await SocketSession.RunAsync(http, socket.Event ?? new(exchange), socket);
    }

    private async ValueTask<Outcome> StreamAsync(Result result, ItemSource source)
    {
        using var open = new OpenStream(exchange.Host.Metrics);
        return await Transfer.RunAsync(http, exchange, result, source);
    }

    private readonly struct OpenStream : IDisposable
    {
        private readonly Metrics _metrics;

        public OpenStream(Metrics metrics)
        {
            (_metrics = metrics).OpenStreams.Add(1);
            PoolWatchdog.StreamOpened();
        }

        public void Dispose()
        {
            PoolWatchdog.StreamClosed();
            _metrics.OpenStreams.Add(-1);
        }
    }
}
